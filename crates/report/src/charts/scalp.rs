//! Values over the head, seen from above.

use std::f64::consts::TAU;

use crate::draw::canvas::{Anchor, Canvas, MARGIN, Marker, Point, Shape, WIDTH};
use crate::draw::colour_bar::SHADES;
use crate::draw::contour::Disc;
use crate::draw::frame::{even_share, titles_above};
use crate::draw::palette::{INK, MUTED, PAPER};
use crate::draw::spline::Spline;
use crate::draw::text::{self, LINE, SMALL};
use crate::{ColourBar, Figure};

/// Further than this from every electrode, in radii, a map fades to zero rather than extrapolate.
const REACH: f64 = 0.45;
/// What ears and nose add to the radius.
const FEATURES: f64 = 1.12;
/// On a head with a smaller radius, electrodes would hide the map.
const TINY: f64 = 25.0;

/// One head: a value at each electrode, and perhaps marks, names and links.
#[derive(Debug, Clone, Default)]
pub struct ScalpMap {
    electrodes: Vec<Electrode>,
    links: Vec<([usize; 2], f64)>,
    note: String,
}

#[derive(Debug, Clone)]
struct Electrode {
    name: String,
    at: Option<[f64; 2]>,
    value: f64,
    marked: bool,
    named: bool,
}

impl ScalpMap {
    /// A map of each channel's name, place and value. A place has the nose at `[0, 1]` and the right
    /// ear at `[1, 0]`. A channel without a place or a finite value takes no part in the colours.
    pub fn new(channels: impl IntoIterator<Item = (String, Option<[f64; 2]>, f64)>) -> Self {
        let electrode =
            |(name, at, value)| Electrode { name, at, value, marked: false, named: false };
        let mut electrodes: Vec<Electrode> = channels.into_iter().map(electrode).collect();
        // Electrodes below the ears would fall off the disc.
        let widest =
            electrodes.iter().flat_map(|e| e.at).map(|[x, y]| x.hypot(y)).fold(1.0, f64::max);
        electrodes.iter_mut().flat_map(|e| &mut e.at).flatten().for_each(|part| *part /= widest);
        Self { electrodes, ..Self::default() }
    }

    /// Rings the channels at these positions, as for significance.
    pub fn mark(mut self, channels: impl IntoIterator<Item = usize>) -> Self {
        channels.into_iter().for_each(|channel| self.electrodes[channel].marked = true);
        self
    }

    /// Rings the channels at these positions and writes their names, as far as there is room.
    pub fn name(mut self, channels: impl IntoIterator<Item = usize>) -> Self {
        for channel in channels {
            (self.electrodes[channel].marked, self.electrodes[channel].named) = (true, true);
        }
        self
    }

    /// Joins two channels by a line in the colours of [`ScalpMaps::link_colours`], and names them.
    pub fn link(mut self, channels: [usize; 2], weight: f64) -> Self {
        self.links.push((channels, weight));
        self.name(channels)
    }

    /// Adds a few words below the head.
    pub fn note(self, note: impl Into<String>) -> Self {
        Self { note: note.into(), ..self }
    }

    fn paint(&self, canvas: &mut Canvas, head: Head, bar: &ColourBar) {
        let valued = self.electrodes.iter().filter(|electrode| electrode.value.is_finite());
        let mut known: Vec<_> = valued.filter_map(|e| Some((e.at?, bar.share(e.value)))).collect();
        let ring = |radius: f64, count: u32| {
            let angles = (0..count).map(move |step| TAU * f64::from(step) / f64::from(count));
            angles.map(move |angle| [radius * angle.sin(), radius * angle.cos()])
        };
        let is_far = |at: &[f64; 2]| {
            known.iter().all(|(other, _)| (at[0] - other[0]).hypot(at[1] - other[1]) > REACH)
        };
        let far: Vec<_> =
            ring(1.0, 24).chain(ring(0.65, 16)).chain(ring(0.3, 6)).filter(is_far).collect();
        known.extend(far.into_iter().map(|at| (at, bar.share(0.0).clamp(0.0, 1.0))));
        let spline = Spline::through(&known);
        let disc = Disc::new((head.radius * 0.45).clamp(22.0, 48.0) as usize, |at| spline.at(at));
        let levels: Vec<_> =
            (1..SHADES).map(|shade| disc.above(shade as f64 / SHADES as f64)).collect();
        // Shades that the next one covers wholly would only swell the file.
        let ground = bar.shade_at(disc.least());
        canvas.disc(head.centre, head.radius, &bar.colour(ground));
        for (below, outlines) in levels.iter().enumerate().skip(ground) {
            let outlines = outlines.iter().map(|line| line.iter().map(|&at| head.at(at)).collect());
            canvas.region(&outlines.collect::<Vec<_>>(), &bar.colour(below + 1));
        }
    }

    fn draw_links(&self, canvas: &mut Canvas, head: Head, bar: &ColourBar) {
        let mut links = self.links.clone();
        links.sort_by(|a, b| a.1.total_cmp(&b.1));
        for (ends, weight) in links {
            if let [Some(from), Some(to)] = ends.map(|end| self.electrodes[end].at) {
                let ends = [head.at(from), head.at(to)];
                canvas.line(&ends, PAPER, 2.6);
                canvas.line(&ends, &bar.colour(bar.shade_of(weight)), 1.6);
            }
        }
    }

    fn draw_electrodes(&self, canvas: &mut Canvas, head: Head) {
        if head.radius < TINY {
            return;
        }
        let size = (head.radius / 70.0).min(1.3);
        let placed =
            || self.electrodes.iter().enumerate().filter_map(|(i, e)| Some((i, e, head.at(e.at?))));
        canvas.dots(&placed().map(|placed| placed.2).collect::<Vec<_>>(), INK, size);
        let mut taken = Vec::new();
        for (index, electrode, at) in placed().filter(|placed| placed.1.marked) {
            let links = self.links.iter().filter(|link| link.0.contains(&index)).count();
            let radius = size * (1.7 + 0.7 * (links as f64).sqrt()).min(4.5);
            canvas.disc(at, radius + 0.9, PAPER);
            canvas.marker(at, Marker::new(Shape::Circle, INK).sized(radius), &electrode.name);
            taken.push((at, (radius, radius)));
        }
        for (_, electrode, at) in placed().filter(|placed| placed.1.named) {
            let name = text::elide(&electrode.name, 60.0);
            let half = (text::width(&name) * SMALL / 2.0 + 0.5, LINE * SMALL / 2.0);
            let Some(centre) = head.room_for(half, at, &taken) else { continue };
            let (across, down) =
                ((centre.0 - at.0).abs() - half.0, (centre.1 - at.1).abs() - half.1);
            if across.max(down) > 6.0 {
                let edge =
                    |axis: f64, middle: f64, half: f64| axis.clamp(middle - half, middle + half);
                let end = (edge(at.0, centre.0, half.0), edge(at.1, centre.1, half.1));
                canvas.line(&[at, end], INK, 0.5);
            }
            let corners = [(-1.0, -0.85), (1.0, -0.85), (1.0, 0.85), (-1.0, 0.85)];
            canvas.area(
                &corners.map(|(x, y)| (centre.0 + x * half.0, centre.1 + y * half.1)),
                PAPER,
                0.8,
            );
            canvas.small_text(centre, 0.0, Anchor::Middle, &name);
            taken.push((centre, half));
        }
    }
}

#[derive(Clone, Copy)]
struct Head {
    centre: Point,
    radius: f64,
}

impl Head {
    fn at(self, [x, y]: [f64; 2]) -> Point {
        (self.centre.0 + self.radius * x, self.centre.1 - self.radius * y)
    }

    fn outline(self, canvas: &mut Canvas) {
        let line = if self.radius < TINY { 0.5 } else { 1.0 };
        canvas.circle(self.centre, self.radius, INK, line);
        let nose = [[-0.12, 0.993], [0.0, FEATURES], [0.12, 0.993]];
        canvas.line(&nose.map(|at| self.at(at)), INK, line);
        let ear = [
            [0.99, 0.14],
            [1.03, 0.17],
            [1.07, 0.14],
            [1.085, 0.0],
            [1.075, -0.15],
            [1.03, -0.2],
            [0.985, -0.17],
        ];
        for side in [-1.0, 1.0] {
            canvas.line(&ear.map(|[x, y]| self.at([side * x, y])), INK, line);
        }
    }

    /// The nearest centre for a label of `half` its size that clears the boxes `taken`.
    fn room_for(self, half: Point, near: Point, taken: &[(Point, Point)]) -> Option<Point> {
        let sides = [
            (0.0, -1.0),
            (0.0, 1.0),
            (1.0, 0.0),
            (-1.0, 0.0),
            (0.8, -0.8),
            (-0.8, -0.8),
            (0.8, 0.8),
            (-0.8, 0.8),
        ];
        let mut candidates = (1..14).flat_map(|step| {
            let gap = 2.5 * f64::from(step);
            sides.map(|(x, y)| (near.0 + x * (half.0 + gap), near.1 + y * (half.1 + gap)))
        });
        candidates.find(|&(x, y)| {
            let reach = FEATURES * self.radius;
            let clears = |(centre, other): &(Point, Point)| {
                (x - centre.0).abs() >= half.0 + other.0 || (y - centre.1).abs() >= half.1 + other.1
            };
            (x - self.centre.0).abs() + half.0 <= reach
                && (y - self.centre.1).abs() + half.1 <= reach - 2.0
                && taken.iter().all(clears)
        })
    }
}

/// Heads in rows under one colour bar: nose up, left ear left, interpolated by a thin-plate spline.
#[derive(Debug, Clone)]
pub struct ScalpMaps {
    bar: ColourBar,
    link_bar: Option<ColourBar>,
    rows: Vec<(String, Vec<(String, ScalpMap)>)>,
    most_in_a_row: usize,
}

impl ScalpMaps {
    /// An empty chart.
    pub fn new(bar: ColourBar) -> Self {
        Self { bar, link_bar: None, rows: Vec::new(), most_in_a_row: 6 }
    }

    /// Wraps rows after `most` heads instead of six. Names need heads as large as three in a row.
    pub fn most_in_a_row(self, most: usize) -> Self {
        Self { most_in_a_row: most.max(1), ..self }
    }

    /// Colours the links by a second bar.
    pub fn link_colours(self, bar: ColourBar) -> Self {
        Self { link_bar: Some(bar), ..self }
    }

    /// Begins a row, with `label` at its left.
    pub fn row(&mut self, label: impl Into<String>) {
        self.rows.push((label.into(), Vec::new()));
    }

    /// Adds a head to the current row.
    pub fn map(&mut self, title: impl Into<String>, map: ScalpMap) {
        let mut row = self.rows.pop().unwrap_or_default();
        row.1.push((title.into(), map));
        self.rows.push(row);
    }

    /// The figure.
    pub fn draw(&self) -> Figure {
        let longest = self.rows.iter().map(|row| row.1.len()).max().unwrap_or(0);
        let columns = even_share(longest, self.most_in_a_row);
        let inset = if self.rows.iter().all(|row| row.0.is_empty()) { 0.0 } else { 2.0 * LINE };
        let full = WIDTH - 2.0 * MARGIN - inset;
        let width = (full / columns as f64).min(full / self.most_in_a_row.min(3) as f64).min(330.0);
        let (left, radius) =
            ((WIDTH + inset - width * columns as f64) / 2.0, 0.46 * width / FEATURES);
        let (mut canvas, mut bottom) = (Canvas::default(), MARGIN);
        for (label, maps) in &self.rows {
            for maps in maps.chunks(columns) {
                let titles: Vec<&str> = maps.iter().map(|map| &*map.0).collect();
                let top = titles_above(&mut canvas, &titles, left, width, bottom);
                let middle = top + FEATURES * radius + 1.0;
                for (line, text) in text::wrap(label, 2.1 * radius, 2).iter().rev().enumerate() {
                    let at = (left - LINE * (line as f64 + 0.5), middle);
                    canvas.styled_text(at, Anchor::UpwardsMiddle, text, INK, false);
                }
                for (column, (_, map)) in maps.iter().enumerate() {
                    let head =
                        Head { centre: (left + (column as f64 + 0.5) * width, middle), radius };
                    bottom = bottom.max(self.draw_head(&mut canvas, map, head, width) + 4.0);
                }
            }
        }
        for bar in [&self.bar].into_iter().chain(&self.link_bar) {
            bottom = bar.draw(&mut canvas, bottom + 4.0);
        }
        canvas.finish(bottom)
    }

    /// Returns the bottom of its note.
    fn draw_head(&self, canvas: &mut Canvas, map: &ScalpMap, head: Head, width: f64) -> f64 {
        map.paint(canvas, head, &self.bar);
        head.outline(canvas);
        map.draw_links(canvas, head, self.link_bar.as_ref().unwrap_or(&self.bar));
        map.draw_electrodes(canvas, head);
        let mut bottom = head.centre.1 + FEATURES * head.radius - 2.0;
        for line in text::wrap(&map.note, width - 10.0, 3).iter().filter(|line| !line.is_empty()) {
            canvas.styled_text(
                (head.centre.0, bottom + LINE / 2.0),
                Anchor::Middle,
                line,
                MUTED,
                false,
            );
            bottom += LINE;
        }
        bottom
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_few_electrodes_give_a_map_without_a_nan() {
        let line = [[-0.4, 0.0], [0.0, 0.0], [0.4, 0.0], [0.4, 0.0]];
        for count in 0..=line.len() {
            let channel = |at: usize| (format!("<{at}>"), Some(line[at]), at as f64 / 3.0);
            let mut chart = ScalpMaps::new(ColourBar::purple("Relevance", 0.0, 1.0));
            chart.map("", ScalpMap::new((0..count).map(channel)).name(0..count));
            let svg = chart.draw().svg("");
            assert!(!svg.contains("NaN") && !svg.contains("<0>"), "{count}");
            assert_eq!(svg.contains("evenodd"), count > 1);
        }
    }
}
