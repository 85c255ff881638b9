// Decodes 60 MB of JSON that would become twenty million objects, and prints the error.
import { RecordCursor } from '../../../src/log/batch/record-cursor.js';
import { recordDecoder } from '../../../src/operators/decode.js';
import { json } from '../../../src/serde/json.js';
import { topic } from '../../../src/topology/topic.js';
import { FROM, write } from './batch-fixture.js';

const value = Buffer.concat([Buffer.from('['), Buffer.alloc(60_000_000, '{},'), Buffer.from('{}]')]);
const record = new RecordCursor(write([{ value }]));
record.next();
try {
  await recordDecoder(topic('events', { key: json(), value: json() }))(record, FROM);
} catch (error) {
  console.log(error.message);
}
