const TOKEN = /\/\/.*|\/\*[^]*?\*\/|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|[\w.]+|\S/g;

/**
 * Empties each option whose value is a message. protobufjs cannot parse a list of messages in one, which is how Kafka
 * Connect writes `confluent.field_meta`. Only `features` has a bearing on the bytes, so it stays.
 */
export function withEmptyOptions(text: string): string {
  let depth = 0;
  let [name, previous] = ['', ''];
  return text.replace(TOKEN, (token) => {
    if (depth > 0) {
      if (token === '{') depth++;
      if (token === '}') depth--;
      return depth === 0 ? token : '';
    }
    if (token.startsWith('//') || token.startsWith('/*')) return token;
    if (token === '{' && previous === '=' && name !== 'features') depth = 1;
    [name, previous] = [previous, token];
    return token;
  });
}
