export { type FromCallbackOptions, fromCallback, type Sink } from './from-callback.js';
export { type Page, paginate, type PaginateOptions } from './paginate.js';
export { type AbortOptions, fromIterable, type Sequence } from './sequence.js';
