const { testApp } = require('weir-streams/testing');
const { default: topology, highest, readings } = require('./highest');

module.exports = async () => {
  const app = await testApp(topology);
  try {
    await app.send(readings, [{ value: { sensor: 'a', celsius: 3 } }]);
    await app.crash({ wipeState: true });
    await app.send(readings, [{ value: { sensor: 'a', celsius: 1 } }]);
    return (await app.read(highest)).map(({ value }) => value);
  } finally {
    await app.stop();
  }
};
