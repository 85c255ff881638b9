const { defineTopology, double, json, string, topic } = require('weir-streams');

const readings = topic('readings', { key: string(), value: json(), keyOf: (reading) => reading.sensor });
const highest = topic('highest', { key: string(), value: double() });

const topology = defineTopology('highest', (builder) => {
  builder
    .stream(readings)
    .mapValues((reading) => reading.celsius)
    .groupByKey()
    .reduce({ name: 'highest', add: (a, b) => Math.max(a, b) })
    .to(highest);
});

module.exports = { default: topology, readings, highest };
