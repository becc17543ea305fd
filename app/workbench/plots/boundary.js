// Where to exercise: against time for one factor, and in the plane of the spots for two assets.

import { significant } from "../format.js";
import { chart, COLOURS, dashedLine, GREY, padded, trace } from "./chart.js";

const SHADE = `${COLOURS[0]}30`;
const CURVES = 5;

export const hasBoundary = ({ exercise, stages }) => Boolean(stages) || (exercise?.type ?? "european") !== "european";

export function drawBoundary(panel) {
  const { request, answer } = panel.trade;
  if (!hasBoundary(request.instrument)) return panel.clear();
  if (!answer.boundary) return panel.clear("Tick “boundary” in the form to see it.");
  if (!answer.boundary.length) return panel.clear("Early exercise is never right for this trade.");
  const { assets } = request.market;
  if (!assets) return overTime(panel, request, answer);
  if (assets.length === 2) return inThePlane(panel, assets, answer.boundary);
  panel.clear("The plot is for two assets. The points are in the answer, at the foot of the page.");
}

function overTime(panel, { instrument, market }, { boundary, forward_swap_rate: forward }) {
  const [label, today] = forward === undefined ? ["spot", market.spot] : ["swap rate", forward];
  // Between dates, and around dividends, there are times without exercise: no line may span them.
  const unbroken = instrument.exercise?.type === "american" && !market.dividends;
  const isEnd = (level) => level !== null && (level !== 0 || label !== "spot");
  const lines = [["upper", "at or below"], ["lower", "at or above"]]
    .map(([end, side]) => ({
      label: `exercise ${side}`,
      points: boundary.filter((entry) => isEnd(entry[end])).map((entry) => [entry.time, entry[end]]),
      stroke: COLOURS[0],
      ...(!unbroken && { dots: true, paths: () => null }),
    }))
    .filter(({ points }) => points.length);
  if (!lines.length) return panel.clear(`Exercise is right at any ${label}.`);

  const behind = (canvas, place) => {
    const tops = boundary.map(({ time, upper }) => place(time, upper ?? Infinity));
    const bottoms = boundary.map(({ time, lower }) => place(time, lower ?? -Infinity));
    canvas.fillStyle = canvas.strokeStyle = SHADE;
    if (unbroken) {
      trace(canvas, [...tops, ...bottoms.reverse()]);
      canvas.fill();
    } else {
      canvas.lineWidth = 6 * devicePixelRatio;
      tops.forEach((top, index) => {
        trace(canvas, [top, bottoms[index]]);
        canvas.stroke();
      });
    }
    dashedLine(canvas, place(0, today), place(Infinity, today));
  };
  const levels = lines.flatMap(({ points }) => points.map(([, level]) => level));
  const x = { label: "years from now", range: [0, boundary.at(-1).time || 1] };
  const y = { label, range: padded([...levels, today]) };
  const dashed = forward === undefined ? "today's spot" : "the forward swap rate for expiry";
  const note = `Exercise where it is shaded. The dashed line is ${dashed}.`;
  panel.show(chart({ x, y, lines, behind }), note);
}

function inThePlane(panel, assets, boundary) {
  const [first, last] = [boundary[0].time, boundary.at(-1).time];
  const nearest = (time) =>
    boundary.reduce((best, entry) => (Math.abs(entry.time - time) < Math.abs(best.time - time) ? entry : best));
  const times = Array.from({ length: CURVES }, (_, step) => first + ((last - first) * step) / (CURVES - 1));
  const curves = [...new Set(times.map(nearest))];
  const lines = curves.map(({ time, points }) => ({ label: `t = ${significant(time, 2)}`, points }));
  const spots = assets.map(({ spot }) => spot);
  const behind = (canvas, place) => {
    canvas.fillStyle = GREY;
    canvas.beginPath();
    canvas.arc(...place(...spots), 4 * devicePixelRatio, 0, 2 * Math.PI);
    canvas.fill();
  };
  const [x, y] = spots.map((spot, asset) => {
    const reach = Math.max(...curves.flatMap(({ points }) => points.map((point) => point[asset])));
    // A spread's boundary runs on without end; far from today's spots it says nothing.
    return { label: `asset ${asset + 1}`, range: [0, 1.05 * Math.min(Math.max(reach, spot), 4 * spot)] };
  });
  const note = "Each curve is the boundary at one time, in years. The dot is today's spots.";
  panel.show(chart({ x, y, lines, behind }), note);
}
