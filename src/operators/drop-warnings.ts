// For the drops that mostly come of a mistake, and would otherwise show only as results that are missing.

export const NO_KEY =
  'Dropped a record that has no key. Give it one with groupBy or selectKey, or for a file with keyOf in its topic.';

export const TOO_LATE =
  'Dropped a record that came after its windows had closed. Give them more grace, or keep such records with the option late.';

export const TOO_OLD = 'Dropped a record that is older than what its operation keeps. Give that more grace or history.';
