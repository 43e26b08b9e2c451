import type { GuestProfile, SampledCost } from '../../machine/control/measurements.js';

const LISTED_FUNCTIONS = 20;

type Measure = keyof SampledCost;

function sum(costs: readonly SampledCost[], measure: Measure): number {
  return costs.reduce((total, cost) => total + cost[measure], 0);
}

/** The functions that ran the most instructions themselves, as a table. */
export function hottestFunctions({ functions }: GuestProfile, measures: readonly Measure[]): string {
  const totals = { instructions: sum(functions, 'instructions'), cycles: sum(functions, 'cycles') };
  const share = (part: number, measure: Measure): string => `${((100 * part) / totals[measure]).toFixed(1)}%`;
  const line = (figures: readonly [string, string][], withCallees: string, name: string): string => {
    const columns = figures.map(([count, percentage]) => count.padStart(14) + percentage.padStart(8));
    return `${columns.join('')}${withCallees.padStart(14)}  ${name}\n`;
  };
  const header = line(
    measures.map((measure) => [measure, 'share']),
    'with callees',
    'function',
  );
  const lines = functions
    .filter((row) => row.instructions > 0)
    .slice(0, LISTED_FUNCTIONS)
    .map((row) => {
      const figures = measures.map((measure): [string, string] => [`${row[measure]}`, share(row[measure], measure)]);
      return line(figures, share(row.withCallees, 'instructions'), row.name);
    });
  return header + lines.join('');
}

/** The call stacks in speedscope's file format, with one profile for each measure. */
export function speedscopeFile(
  { functions, stacks }: GuestProfile,
  measures: readonly Measure[],
  name: string,
): string {
  const frames = new Map(functions.map((each, index) => [each.name, index]));
  const samples = stacks.map(({ stack }) => stack.map((functionName) => frames.get(functionName)));
  return JSON.stringify({
    $schema: 'https://www.speedscope.app/file-format-schema.json',
    exporter: 'e500-jit',
    name,
    shared: { frames: functions.map((each) => ({ name: each.name })) },
    profiles: measures.map((measure) => ({
      type: 'sampled',
      name: measure,
      unit: 'none',
      startValue: 0,
      endValue: sum(stacks, measure),
      samples,
      weights: stacks.map((cost) => cost[measure]),
    })),
  });
}
