// node comunica.cjs SECONDS QUERY ENDPOINT...
// Runs the query once for each line of its input, and prints a line: the milliseconds and the rows.
// If a run takes more than SECONDS it prints `null` and ends.
// @ts-check
const readline = require('node:readline');
const { QueryEngine } = require('@comunica/query-sparql');

async function main() {
  const [seconds, query, ...endpoints] = process.argv.slice(2);
  const engine = new QueryEngine();
  const context = { sources: endpoints.map((value) => ({ type: 'sparql', value })) };
  const giveUp = () => process.stdout.write('null\n', () => process.exit(0));

  for await (const _ of readline.createInterface({ input: process.stdin })) {
    const timer = setTimeout(giveUp, Number(seconds) * 1000);
    const start = performance.now();
    const found = await (await engine.queryBindings(query, context)).toArray();
    const ms = performance.now() - start;
    clearTimeout(timer);
    const rows = found.map((row) => Object.fromEntries([...row].map(([name, term]) => [name.value, term.value])));
    console.log(JSON.stringify({ ms, rows }));
  }
}

main();
