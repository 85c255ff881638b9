// A registry only stores rules. Its clients run them, and encrypt fields by them. weir runs none, so it would write in plain
// text what should be encrypted, and read ciphertext as data.
import { quote, WeirError } from '../../core/errors.js';

const RULES_SHOWN = 3;

/** The rules in force in a rule set, whichever of its lists they are in: domain, migration or encoding. */
function rulesIn(ruleSet: unknown): string[] {
  const rules = Object.values(ruleSet ?? {}).flatMap((list: unknown) => (Array.isArray(list) ? list : []) as unknown[]);
  return rules
    .map((rule) => (rule ?? {}) as { name?: unknown; type?: unknown; disabled?: unknown })
    .filter(({ disabled }) => disabled !== true)
    .map(({ name, type }) => `${quote(String(name))} of the type ${quote(String(type))}`);
}

export function refuseRules(ruleSet: unknown, holder: string): void {
  const rules = rulesIn(ruleSet);
  if (rules.length === 0) return;
  const more = rules.length > RULES_SHOWN ? `, and ${rules.length - RULES_SHOWN} more` : '';
  throw new WeirError(
    'WEIR_BAD_SCHEMA',
    `${holder} has rules that weir does not run: ${rules.slice(0, RULES_SHOWN).join(', ')}${more}. Without them, fields ` +
      'would not be encrypted, decrypted, checked or migrated. Use a subject that has no rules, or a serde of your own ' +
      'around a client that runs them.',
  );
}
