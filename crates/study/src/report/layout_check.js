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
  for (const part of svg.children) {
    const box = part.getBoundingClientRect();
    const outside = Math.max(whole.left - box.left, whole.top - box.top, box.right - whole.right, box.bottom - whole.bottom);
    if (box.width + box.height > 0 && outside > 0.5) fault(`${part.tagName} "${part.textContent}" is cut off`);
  }
  const labels = [...svg.querySelectorAll("text")]
    .map((label) => ({ text: label.textContent, box: label.getBoundingClientRect() }))
    .sort((a, b) => a.box.top - b.box.top);
  labels.forEach((a, index) => {
    for (let next = index + 1; next < labels.length && labels[next].box.top < a.box.bottom - 0.5; next += 1) {
      const b = labels[next];
      if (Math.min(a.box.right, b.box.right) - Math.max(a.box.left, b.box.left) > 0.5) fault(`"${a.text}" overlaps "${b.text}"`);
    }
  });
}
