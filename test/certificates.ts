import { execFile } from 'node:child_process';
import { promisify } from 'node:util';

/** `ca.pem` signs `broker` and `client`, whose key is also in `locked.key`. Nobody trusts `stranger`. */
export async function makeCertificates(cwd, passphrase) {
  const openssl = (line, ...rest) => promisify(execFile)('openssl', [...line.split(' '), ...rest], { cwd });
  const request = (name) =>
    `req -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=${name} -keyout ${name}.key`;
  for (const name of ['ca', 'stranger']) await openssl(`${request(name)} -x509 -days 2 -out ${name}.pem`);
  for (const name of ['broker', 'client']) {
    await openssl(`${request(name)} -addext subjectAltName=IP:127.0.0.1,DNS:kafka.test -out ${name}.csr`);
    await openssl(`x509 -req -in ${name}.csr -CA ca.pem -CAkey ca.key -copy_extensions copy -days 2 -out ${name}.pem`);
  }
  await openssl('pkcs12 -export -in broker.pem -inkey broker.key -passout pass:changeit -out broker.p12');
  await openssl('pkcs8 -topk8 -in client.key -out locked.key -passout', `pass:${passphrase}`);
}
