/** Splits a destination after each separator. */
const PARTS = /(?<=[./:_-])/;

type Branches = Map<string, Branches>;

/**
 * Keeps the number of destinations on metrics bounded, also if their names hold ids. An SDK has room for 2,000
 * series in each metric. Once one prefix has too many names, further ones count as that prefix followed by `*`.
 */
export class MetricNames {
  private readonly names = new Set<string>();
  private readonly templates = new Set<string>();
  private readonly root: Branches = new Map();

  constructor(
    private readonly maxPerPrefix: number,
    private readonly maxNames: number,
  ) {}

  /** The template that stands for the destination on metrics. Undefined if it has a series of its own. */
  templateOf(destination: string): string | undefined {
    if (this.names.has(destination)) return undefined;
    const isFull = this.names.size >= this.maxNames;
    let branches = this.root;
    let prefix = '';
    for (const part of destination.split(PARTS)) {
      if (!branches.has(part)) {
        if (isFull || branches.size >= this.maxPerPrefix) return this.remember(`${prefix}*`);
        branches.set(part, new Map());
      }
      branches = branches.get(part)!;
      prefix += part;
    }
    if (isFull) return this.remember(`${prefix}*`);
    this.names.add(destination);
    return undefined;
  }

  /** Templates are series too, so their number is bounded in turn. */
  private remember(template: string): string {
    if (this.templates.size < this.maxPerPrefix) this.templates.add(template);
    return this.templates.has(template) ? template : '*';
  }
}
