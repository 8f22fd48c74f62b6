// Measures the report in each frame as the browser laid it out, and replaces this page with the faults.
addEventListener("load", () => {
  const frames = [...document.querySelectorAll("iframe")];
  const faults = [];
  let figures = 0;
  for (const frame of frames) {
    const page = frame.contentDocument;
    const fault = (text) => faults.push(`${frame.name}: ${text}`);
    if (page.querySelector("script, img, object, [src], a:not([href^='#'])")) fault("has a script or an outside file");
    for (const link of page.querySelectorAll("a")) {
      if (!page.getElementById(link.getAttribute("href").slice(1))) fault(`dead link ${link.textContent}`);
    }
    for (const fold of page.querySelectorAll("details")) fold.open = true;
    page.querySelectorAll("svg").forEach((svg, index) => {
      figures += 1;
      checkFigure(svg, (text) => fault(`figure ${index + 1}: ${text}`));
    });
    for (const width of [1000, 380]) {
      frame.width = width;
      const root = page.documentElement;
      if (root.scrollWidth > root.clientWidth) fault(`scrolls sideways at ${width} pixels`);
    }
  }
  document.body.textContent = [`${frames.length} pages, ${figures} figures, ${faults.length} faults`, ...faults].join("\n");
});

function checkFigure(svg, fault) {
  const whole = svg.getBoundingClientRect();
  for (const part of svg.querySelectorAll(":not(g, title, desc)")) {
    const box = part.getBoundingClientRect();
    const outside = Math.max(whole.left - box.left, whole.top - box.top, box.right - whole.right, box.bottom - whole.bottom);
    if (box.width + box.height > 0 && outside > 0.5) fault(`${part.tagName} "${part.textContent}" is cut off`);
  }
  const labels = [...svg.querySelectorAll("text")]
    .map((label) => ({ text: label.textContent, box: label.getBoundingClientRect(), corners: corners(label) }))
    .sort((a, b) => a.box.top - b.box.top);
  labels.forEach((a, index) => {
    for (let next = index + 1; next < labels.length && labels[next].box.top < a.box.bottom - 0.5; next += 1) {
      const b = labels[next];
      if (!apart(a.corners, b.corners) && !apart(b.corners, a.corners)) fault(`"${a.text}" overlaps "${b.text}"`);
    }
  });
}

// A label may be turned, and then its upright box is far larger than it is.
function corners(label) {
  const { x, y, width, height } = label.getBBox();
  const points = [[x, y], [x + width, y], [x + width, y + height], [x, y + height]];
  return points.map((point) => new DOMPoint(...point).matrixTransform(label.getScreenCTM()));
}

// Whether all of `other` lies beyond one side of `own`, within half a pixel.
function apart(own, other) {
  return own.some((from, index) => {
    const to = own[(index + 1) % 4];
    const [across, down] = [to.x - from.x, to.y - from.y];
    const inwards = (point) => across * (point.y - from.y) - down * (point.x - from.x);
    return other.every((point) => inwards(point) <= 0.5 * Math.hypot(across, down));
  });
}
