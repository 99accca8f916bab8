// The targets, and the wall times as bars, in SVG. Each job has a scale of its own.
import { aimOf, duration, measuredOf, titleOf } from './report.js';
import { contestsOf } from './results.js';

const WIDTH = 720;
const MARGIN = 12;
const LINE = 18;
const BARS_AT = 210;
const LONGEST_BAR = 430;
const MEASURED_AT = 530;
const AIM_AT = 585;
const [GREEN, GREY, RED] = ['#1a7f5a', '#a9b1ba', '#c0392b'];

const text = (x, y, words, weight = 'normal') => `<text x="${x}" y="${y}" font-weight="${weight}">${words}</text>`;

function bar({ name, wallSeconds }, slowest, y) {
  const length = Math.max(1, Math.round((LONGEST_BAR * wallSeconds) / slowest));
  const colour = name === 'tiflight' ? GREEN : GREY;
  return [
    text(2 * MARGIN, y, name),
    `<rect x="${BARS_AT}" y="${y - 11}" width="${length}" height="13" fill="${colour}"/>`,
    text(BARS_AT + length + 6, y, duration(wallSeconds)),
  ];
}

const targetLine = (target, y) => [
  text(2 * MARGIN, y, target.what),
  text(MEASURED_AT, y, measuredOf(target), 'bold'),
  `<g fill="${target.holds ? GREEN : RED}">${text(AIM_AT, y, `${aimOf(target)}: ${target.holds ? 'holds' : 'missed'}`)}</g>`,
];

export function chart(results) {
  const shapes = [];
  let y = 0;
  for (const contest of contestsOf(results)) {
    y += 1.5 * LINE;
    shapes.push(text(MARGIN, y, titleOf(contest), 'bold'));
    const slowest = Math.max(...contest.ways.map(({ wallSeconds }) => wallSeconds));
    for (const way of contest.ways) {
      y += LINE;
      shapes.push(...bar(way, slowest, y));
    }
  }
  if (results.targets.length > 0) {
    y += 1.5 * LINE;
    shapes.push(text(MARGIN, y, 'Targets', 'bold'));
  }
  for (const target of results.targets) {
    y += LINE;
    shapes.push(...targetLine(target, y));
  }
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${y + LINE}" font-family="sans-serif" font-size="12">`,
    '<title>Wall times of tiflight and of other ways. Shorter is faster.</title>',
    '<rect width="100%" height="100%" fill="white"/>',
    ...shapes,
    '</svg>\n',
  ].join('\n');
}
