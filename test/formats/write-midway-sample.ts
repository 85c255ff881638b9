// npx tsx test/formats/write-midway-sample.ts FILE
import { writeFileSync } from 'node:fs';
import { runToMidway } from './midway-run.js';

writeFileSync(process.argv[2], JSON.stringify(await runToMidway()), { flag: 'wx' });
