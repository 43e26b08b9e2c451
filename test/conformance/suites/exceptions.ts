/** The tests that pass under qemu-ppc and cannot pass here. docs/testing.md lists the same limits. */

export interface Exception {
  /** Matches `SUITE/MODULE/TEST`. */
  readonly tests: RegExp;
  /** The limit of Node's that prevents them. */
  readonly limit: string;
}

export const EXCEPTIONS: readonly Exception[] = [
  { tests: /^cpython\/os\/ExtendedAttributeTests\./, limit: 'Node has no calls for extended attributes' },
  {
    tests: /^ash\/ash-signals\/(sigint1|signal7)$/,
    limit: "Node cannot fork, so a guest's child processes have no ids that the host's programs know",
  },
];
