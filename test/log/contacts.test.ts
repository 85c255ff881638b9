import { expect, it } from 'vitest';
import { Contacts } from '../../src/log/kafka/contacts.js';

const [a, b, c] = ['a', 'b', 'c'].map((host) => ({ host, port: 9092 }));

function firstChoices(alive) {
  const contacts = new Contacts([a]);
  contacts.learn(alive);
  return Array.from({ length: 4 }, () => {
    contacts.passOver(contacts.order[0]);
    return contacts.order[0].host;
  });
}

it('takes turns among the live brokers, and does not go back to a seed that the cluster has dropped', () => {
  expect(firstChoices([b, c])).toEqual(['b', 'c', 'b', 'c']);
});

it('goes back to a seed when the only live broker fails', () => {
  expect(firstChoices([b])).toEqual(['b', 'a', 'b', 'a']);
});
