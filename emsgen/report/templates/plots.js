// Draws each figure of figures.py. Its panels share one time axis, in hours from the start.
// Only what is in view is given to Plotly, in as many bins as the width can show: a year is days, a week is hours.
(() => {
  "use strict";
  const INK = "#1c2733", SOFT = "#55626f", RULE = "#e6eaee", BAD = "#a83800";
  const PAPER_PX = 670; // fits A4 and Letter
  const BINS_H = [1, 24, 168, 720, 8760];
  const TICKS_H = [1 / 3600, 1 / 360, 1 / 60, 1 / 12, 0.25, 1, 3, 6, 12, 24, 48, 168, 336, 720, 1440, 2160, 8760, 43800];
  const NARROWEST_H = 1 / 3600;
  const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
  const TOUCH = matchMedia("(pointer: coarse)").matches; // there a drag must scroll the page
  const PACKED = {
    means: Float32Array, levels: Float32Array, lows: Float32Array, highs: Float32Array,
    times_h: Float64Array, entered: Uint16Array,
  };
  let printing = false;

  function unpack(key, value) {
    if (!Object.hasOwn(PACKED, key)) return value;
    const text = atob(value), bytes = new Uint8Array(text.length);
    for (let n = 0; n < text.length; n++) bytes[n] = text.charCodeAt(n);
    return new PACKED[key](bytes.buffer);
  }

  // Plotly reads some HTML, links too, in every label.
  const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
  const rounded = (value, places) => String(Number(value.toFixed(places)));
  const lasting = (hours) => (hours >= 48 ? `${rounded(hours / 24, 1)} days` : hours >= 1 ? `${rounded(hours, 2)} h`
    : hours >= 1 / 60 ? `${rounded(hours * 60, 1)} min` : `${rounded(hours * 3600, 3)} s`);

  function add(parent, tag, properties) {
    return parent.appendChild(Object.assign(document.createElement(tag), properties));
  }

  function clock(figure) {
    const zero = Date.parse(`${figure.start.replace(" ", "T")}Z`);
    const at = (hour) => new Date(Math.round(zero + hour * 3.6e6));
    const year = (hour) => (figure.hours > 8784 ? ` ${at(hour).getUTCFullYear()}` : ""); // a typical year has none
    const month = (hour) => MONTHS[at(hour).getUTCMonth()] + year(hour);
    const day = (hour) => `${at(hour).getUTCDate()} ${month(hour)}`;
    const time = (hour, seconds) => at(hour).toISOString().slice(11, seconds ? 19 : 16);
    return Number.isNaN(zero) ? null : { zero, at, month, day, time };
  }

  function ticks(dates, [from, to], width) {
    const monthly = dates && to - from > 4000 && to - from <= 8784; // a month's name is short
    const least = Math.max(monthly ? 720 : 0, ((to - from) * (monthly ? 34 : 54)) / width);
    const gap = TICKS_H.find((hours) => hours >= least) ?? Math.ceil(least / 8760) * 8760;
    const tickvals = [];
    if (dates && gap >= 720) {
      const months = Math.round(gap / 730), year = dates.at(from).getUTCFullYear();
      for (let month = 0, hour = from; hour <= to; month += months) {
        hour = (Date.UTC(year, month) - dates.zero) / 3.6e6;
        if (hour >= from && hour <= to) tickvals.push(hour);
      }
      return { tickvals, ticktext: tickvals.map(dates.month) };
    }
    const shift = dates ? (dates.zero / 3.6e6) % 24 : 0;
    for (let n = Math.ceil((from + shift) / gap); n * gap - shift <= to; n++) tickvals.push(n * gap - shift);
    const label = (hour) => (!dates ? `${rounded(hour, 4)} h`
      : dates.time(hour, true) === "00:00:00" ? dates.day(hour) : dates.time(hour, gap < 1 / 60));
    return { tickvals, ticktext: tickvals.map(label) };
  }

  // The bins in view, as numbers of steps: bin n is the steps from edges[n] up to edges[n + 1].
  function binning(figure, [from, to], width) {
    const steps = Math.ceil(figure.hours / figure.step_h - 1e-9);
    const sizes = [1, ...BINS_H.map((hours) => Math.max(1, Math.round(hours / figure.step_h)))];
    const by = sizes.find((size) => (to - from) / (size * figure.step_h) <= width / 1.5) ?? sizes.at(-1);
    const edges = [Math.floor(from / figure.step_h / by) * by];
    do edges.push(Math.min(steps, edges.at(-1) + by));
    while (edges.at(-1) < steps && edges.at(-1) * figure.step_h < to);
    return { by, edges, hours: edges.map((step) => Math.min(figure.hours, step * figure.step_h)) };
  }

  function traces(series, bins, unit) {
    const each = (values, reduce, beyond = 0) => {
      const y = bins.edges.slice(1).map((end, n) => reduce(values.subarray(bins.edges[n], end + beyond)));
      return [...y, y.at(-1)];
    };
    const mean = (part) => part.reduce((a, b) => a + b) / part.length;
    const least = (part) => part.reduce((a, b) => Math.min(a, b));
    const most = (part) => part.reduce((a, b) => Math.max(a, b));
    const trace = (name, y, shape, fill) => ({
      x: bins.hours, y, mode: "lines", name: plain(name), fill, fillcolor: `${series.colour}48`,
      line: { color: series.colour, width: series.look === "dot" ? 1.5 : 1, shape, dash: series.look.replace("area", "solid") },
      hovertemplate: `%{y:,.5~r} ${unit}`,
    });
    if (series.means) {
      return [trace(series.name, each(series.means, mean), "hv", series.look === "area" ? "tozeroy" : "none")];
    }
    if (series.levels && bins.by === 1) {
      return [trace(series.name, bins.edges.map((step) => series.levels[step]), "linear", "none")];
    }
    const beyond = series.levels ? 1 : 0;
    const band = [
      trace("lowest", each(series.levels ?? series.lows, least, beyond), "hv", "none"),
      trace("highest", each(series.levels ?? series.highs, most, beyond), "hv", "tonexty"),
    ];
    if (!series.levels) return band;
    for (const edge of band) edge.line.width = 0;
    return [...band, trace("mean", each(series.levels, mean, beyond), "hv", "none")];
  }

  // For each state, its share of the time between each two edges.
  function shares(panel, edges) {
    const z = panel.states.map(() => new Array(edges.length - 1).fill(0));
    for (let bin = 0, event = 0; bin < edges.length - 1; bin++) {
      const end = edges[bin + 1];
      for (let now = edges[bin]; now < end; ) {
        while (panel.times_h[event + 1] <= now) event++;
        const until = Math.min(end, panel.times_h[event + 1] ?? end);
        z[panel.entered[event]][bin] += (until - now) / (end - edges[bin]);
        now = until;
      }
    }
    return z;
  }

  function lanes(panel, bins, [from, to], width) {
    const columns = Math.round(width / 2);
    const x = bins.by > 1 ? bins.hours : Array.from({ length: columns + 1 }, (_, n) => from + ((to - from) * n) / columns);
    return [{
      type: "heatmap", x, y: panel.states.map((_, n) => n), z: shares(panel, x), zmin: 0, zmax: 1, ygap: 2, showscale: false,
      colorscale: [[0, "#f4f6f9"], [0.001, "#dfe8f1"], [1, "#16395a"]], hovertemplate: "%{z:.1%} of the time<extra></extra>",
    }];
  }

  function layout(figure, panel, view, width, left, axis) {
    const line = { color: BAD, width: 1, dash: "dash" };
    const shapes = (panel.limits ?? []).map((y) => ({ type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line }));
    if (figure.failure_hour !== null) {
      const [x0, x1] = [figure.failure_hour, figure.failure_hour + 1];
      shapes.push({ type: "rect", yref: "paper", y0: 0, y1: 1, x0, x1, fillcolor: `${BAD}30`, line: { color: BAD, width: 1 } });
    }
    const yaxis = { fixedrange: true, gridcolor: RULE, zerolinecolor: "#aab4be", ticklabelstandoff: 4, tickformat: ",~r" };
    if (panel.unit === "W") yaxis.rangemode = "tozero";
    if (panel.states) {
      const every = Math.ceil((panel.states.length * 12) / panel.height);
      const tickvals = panel.states.map((_, n) => n).filter((n) => n % every === 0);
      const short = (name) => plain(name.length > 20 ? `${name.slice(0, 19)}…` : name);
      Object.assign(yaxis, { tickvals, ticktext: tickvals.map((n) => short(panel.states[n])), ticks: "" });
      Object.assign(yaxis, { autorange: "reversed", showgrid: false, zeroline: false });
    }
    return {
      width, height: panel.height * (printing ? 0.85 : 1), margin: { l: left, r: 18, t: 4, b: 24 }, shapes, yaxis,
      font: { family: "Helvetica, Arial, sans-serif", size: 11, color: SOFT }, showlegend: false,
      hovermode: panel.states ? "closest" : "x unified", hoverlabel: { bgcolor: "#fff", font: { color: INK } },
      dragmode: TOUCH || figure.fixed ? false : "zoom",
      xaxis: {
        ...axis, range: [...view], fixedrange: Boolean(figure.fixed), gridcolor: RULE, zeroline: false, tickangle: 0,
        ticks: "outside", ticklen: 3, tickcolor: RULE, unifiedhovertitle: { text: "from hour %{x:,.2~f}" },
      },
    };
  }

  function legend(box, figure, panel) {
    const row = add(box, "div", { className: "legend" });
    add(row, "b", { textContent: panel.unit ? `${panel.title}, ${panel.unit}` : panel.title });
    const key = (name, colour, look) => {
      const entry = add(row, "span");
      add(entry, "i", { className: look }).style.color = colour;
      entry.append(name);
    };
    for (const series of panel.series ?? []) if (series.name !== panel.title) key(series.name, series.colour, series.look);
    if (panel.series?.[0].levels) key("range within a step", panel.series[0].colour, "area bare");
    if (panel.limits?.length) key(`limit: ${panel.limits.join(" and ")} ${panel.unit}`, BAD, "dash");
    if (panel.states) add(row, "span", { className: "soft", textContent: "darker is a larger share of the time" });
    if (figure.failure_hour !== null && panel === figure.panels[0]) key(`first failure: hour ${figure.failure_hour}`, BAD, "area");
  }

  // A figure that is not against time brings its own traces.
  function chart(box, figure) {
    add(add(box, "div", { className: "legend" }), "b", { textContent: figure.title });
    const holder = add(box, "div", { className: "panel", role: "img", ariaLabel: figure.title });
    const axis = (text) => ({ title: { text }, fixedrange: true, gridcolor: RULE, automargin: true, tickformat: ",~r" });
    const draw = () => Plotly.react(holder, figure.chart, {
      width: printing ? PAPER_PX : box.clientWidth, height: 320, margin: { l: 10, r: 18, t: 4, b: 10 }, barmode: "relative",
      xaxis: axis(figure.x), yaxis: axis(figure.y), showlegend: true, legend: { orientation: "h", y: 1, yanchor: "bottom" },
      font: { family: "Helvetica, Arial, sans-serif", size: 11, color: SOFT },
    }, { displayModeBar: false });
    new ResizeObserver(() => printing || requestAnimationFrame(draw)).observe(box);
    return { draw, drawn: draw() };
  }

  function mount(box) {
    const figure = JSON.parse(box.querySelector("script").textContent, unpack);
    if (figure.chart) return chart(box, figure);
    const dates = clock(figure);
    const longest = Math.max(0, ...figure.panels.flatMap((panel) => panel.states ?? []).map((name) => name.length));
    const left = Math.max(48, 14 + 6.2 * Math.min(20, longest));
    let view = [0, Math.min(figure.hours, figure.shown_h ?? Infinity)], drawnWidth = 0;

    const tools = figure.fixed ? null : add(box, "div", { className: "tools" });
    const status = tools && add(tools, "output");
    const holders = figure.panels.map((panel) => {
      legend(box, figure, panel);
      const holder = add(box, "div", { className: "panel" });
      holder.setAttribute("role", "img");
      holder.setAttribute("aria-label", panel.title);
      return holder;
    });

    function draw() {
      const width = (drawnWidth = printing ? PAPER_PX : box.clientWidth), inner = Math.max(100, width - left - 18);
      const bins = binning(figure, view, inner), axis = ticks(dates, view, inner);
      for (const key of box.querySelectorAll(".bare")) key.parentElement.hidden = bins.by === 1;
      if (status) {
        const [from, to] = view.map((hour) => rounded(hour, view[1] - view[0] < 12 ? 3 : 0));
        const when = dates ? `, from ${dates.day(view[0])} ${dates.time(view[0])}` : "";
        status.textContent = `Hours ${from} to ${to}${when}, in steps of ${lasting(bins.by * figure.step_h)}.`;
        if (bins.by > 1 && figure.panels[0].series?.[0].means) status.append(" Lines are means over a step.");
        if (!TOUCH) add(status, "span", { className: "screen", textContent: " Drag across a plot to zoom." });
      }
      return Promise.all(figure.panels.map((panel, n) => Plotly.react(
        holders[n],
        panel.states ? lanes(panel, bins, view, inner) : panel.series.flatMap((one) => traces(one, bins, panel.unit)),
        layout(figure, panel, view, width, left, axis),
        { displayModeBar: false, doubleClick: false, showTips: false, showAxisRangeEntryBoxes: false },
      )));
    }

    function show(middle, span) {
      span = Math.min(figure.hours, Math.max(NARROWEST_H, span));
      const from = Math.max(0, Math.min(figure.hours - span, middle - span / 2));
      view = [from, from + span];
      return draw();
    }

    const move = (by, scale) => () => show((view[0] + view[1]) / 2 + by * (view[1] - view[0]), scale * (view[1] - view[0]));
    const all = move(0, Infinity);
    const buttons = [["‹", "Earlier", move(-0.5, 1)], ["›", "Later", move(0.5, 1)], ["+", "Zoom in", move(0, 1 / 4)],
      ["−", "Zoom out", move(0, 4)], ["All", "Show all", all]];
    if (figure.failure_hour !== null) buttons.push(["Failure", "Show the failure", () => show(figure.failure_hour, 48)]);
    for (const [textContent, title, onclick] of tools ? buttons : []) {
      add(tools, "button", { textContent, title, ariaLabel: title, onclick });
    }

    const drawn = draw();
    for (const holder of holders) {
      holder.on("plotly_doubleclick", all);
      holder.on("plotly_relayout", ({ "xaxis.range[0]": from, "xaxis.range[1]": to }) => {
        if (from !== undefined || to !== undefined) show(((from ??= view[0]) + (to ??= view[1])) / 2, to - from);
      });
    }
    new ResizeObserver(() => {
      if (!printing && box.clientWidth && box.clientWidth !== drawnWidth) requestAnimationFrame(draw);
    }).observe(box);
    return { draw, drawn };
  }

  const figures = [...document.querySelectorAll("figure.plot")].map(mount);
  for (const name of ["beforeprint", "afterprint"]) {
    addEventListener(name, () => {
      printing = name === "beforeprint";
      for (const figure of figures) figure.draw();
    });
  }
  Promise.all(figures.map((figure) => figure.drawn)).then(() => performance.mark("plots drawn"));
})();
