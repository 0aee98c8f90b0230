import { formatCount } from '../../terminal/formats.js';

const SHOWN_GROUPS = 10;
const SHOWN_REASONS_OF_A_TYPE = 5;
/** This bounds the memory. Past it, a new type or reason is only counted. */
const MAX_GROUPS = 1000;
/** A UUID, or a word with a digit in it, such as an order's number or an address. */
const ID = /\b[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}\b|(?<![\w-])[\w-]*\d[\w-]*/gi;

interface Group {
  count: number;
  /** The type, or the reason. If the reasons of a group differ, their ids are left out. */
  label: string;
  /** Set on the group of a type. */
  reasons?: Groups;
}

type Groups = Map<string, Group>;

/** Counts dead letters by the type of their error, and within that by their reason without its ids. */
export class Summary {
  total = 0;
  private readonly groups: Groups = new Map();
  private groupCount = 0;

  add(reason: string, errorType?: string): void {
    this.total++;
    let groups: Groups | undefined = this.groups;
    if (errorType !== undefined) {
      const group = this.countIn(groups, `type ${errorType}`, errorType);
      groups = group && (group.reasons ??= new Map());
    }
    const withoutIds = reason.replace(ID, '…');
    const group = groups && this.countIn(groups, `reason ${withoutIds}`, reason);
    if (group && group.label !== reason) group.label = withoutIds;
  }

  lines(): string[] {
    const width = formatCount(this.total).length + 2;
    const line = ({ count, label }: Group): string => `${formatCount(count).padStart(width)}  ${label}`;
    return mostFrequent(this.groups, this.total, SHOWN_GROUPS).flatMap((group) => {
      const reasons = group.reasons ? mostFrequent(group.reasons, group.count, SHOWN_REASONS_OF_A_TYPE) : [];
      if (reasons.length === 1) return line({ ...group, label: `${group.label}: ${reasons[0]!.label}` });
      return [line(group), ...reasons.map((reason) => ' '.repeat(width) + line(reason))];
    });
  }

  private countIn(groups: Groups, key: string, label: string): Group | undefined {
    if (!groups.has(key) && this.groupCount++ < MAX_GROUPS) groups.set(key, { count: 0, label });
    const group = groups.get(key);
    if (group) group.count++;
    return group;
  }
}

function mostFrequent(groups: Groups, total: number, limit: number): Group[] {
  const shown = [...groups.values()].sort((a, b) => b.count - a.count).slice(0, limit);
  const others = shown.reduce((rest, { count }) => rest - count, total);
  return others > 0 ? [...shown, { count: others, label: '(other reasons)' }] : shown;
}
