import { isWeirError, WeirError } from '../core/errors.js';

export function usage(message: string): WeirError {
  return new WeirError('WEIR_BAD_USAGE', message);
}

export function exitStatusOf(error: unknown): 1 | 2 {
  return isWeirError(error, 'WEIR_BAD_USAGE', 'WEIR_BAD_SETTING') ? 2 : 1;
}
