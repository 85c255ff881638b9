/** What the console shows, as of one moment. It is no public interface. The page's code shares this type. */
export interface View {
  readonly app: string;
  readonly stores: readonly { readonly name: string; readonly kind: string }[];
  /** The nodes that read the application's input, and those that write its output. */
  readonly inputs: readonly string[];
  readonly outputs: readonly string[];
  readonly workers: readonly WorkerView[];
}

export interface WorkerView {
  readonly name: string;
  /** `'unreachable'` if it gave no answer, and `'unseen'` if it has no port. */
  readonly state: string;
  /** What is wrong with it now, in words. */
  readonly alerts: readonly string[];
  readonly tasks: readonly {
    readonly id: string;
    readonly state: string;
    readonly lag?: number | undefined;
    readonly time?: number;
    readonly heldBy?: { readonly topic: string; readonly partition: number };
  }[];
  readonly restore: { readonly done: number; readonly total: number };
  readonly nodes: readonly {
    readonly name: string;
    readonly in: number;
    readonly out: number;
    readonly failed: number;
    readonly dropped: Readonly<Record<string, number>>;
  }[];
  readonly edges: readonly { readonly from: string; readonly to: string; readonly count: number }[];
  readonly unmatched: readonly { readonly node: string; readonly reason: string; readonly count: number }[];
  readonly storeBytes: number;
  readonly commits: number;
  readonly commitMs: number;
  readonly errors: readonly {
    readonly at: number;
    readonly code: string;
    readonly message: string;
    readonly node?: string;
    readonly key?: string | undefined;
    readonly fate?: string;
  }[];
}
