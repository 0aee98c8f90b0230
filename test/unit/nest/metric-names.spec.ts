import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import { MetricNames } from '../../../lib/nest/telemetry/metric-names.js';

it('gives a bounded number of series, wherever the ids stand in the names', () => {
  const destination = fc.stringMatching(/^\/(queue|topic)\/[a-e]{1,2}([.-][a-e]{1,2}){0,3}$/);
  const isBounded = (destinations: string[]) => {
    const names = new MetricNames(5, 20);
    const series = new Set(destinations.map((name) => names.templateOf(name) ?? name));
    // The names, the templates, and "*".
    expect(series.size).toBeLessThanOrEqual(20 + 5 + 1);
    expect(names.templateOf(destinations[0]!)).toBeUndefined();
  };
  fc.assert(fc.property(fc.array(destination, { minLength: 200 }), isBounded), { seed: 1, numRuns: 20 });
});
