//! Links between channels on a ring.

use std::f64::consts::TAU;

use crate::draw::canvas::{Anchor, Canvas, MARGIN, Point, WIDTH};
use crate::draw::frame::titles_above;
use crate::draw::palette::{self, INK, MUTED};
use crate::draw::text::{self, LINE, SMALL};
use crate::{ColourBar, Figure};

/// The gap between two regions, in channels.
const GAP: f64 = 0.8;

/// A ring of channels inside a ring of regions, with links between them.
#[derive(Debug, Clone, Default)]
pub struct Connectogram {
    /// Each region's name, and its first and last place on the ring.
    regions: Vec<(String, [f64; 2])>,
    /// Each channel's name and place, clockwise.
    channels: Vec<(String, f64)>,
    links: Vec<([usize; 2], f64)>,
    /// The place that lies at the top.
    top: f64,
    length: f64,
}

impl Connectogram {
    /// Adds the region that straddles the top. It must come first, and may be empty.
    pub fn top_region(&mut self, name: &str, channels: impl IntoIterator<Item = String>) {
        self.region(name, channels);
        self.top = self.length / 2.0;
    }

    /// Adds the next region clockwise.
    pub fn region(&mut self, name: &str, channels: impl IntoIterator<Item = String>) {
        let (before, start) = (self.channels.len(), self.length + GAP / 2.0);
        let placed =
            channels.into_iter().enumerate().map(|(at, name)| (name, start + at as f64 + 0.5));
        self.channels.extend(placed);
        let count = (self.channels.len() - before) as f64;
        if count > 0.0 {
            self.regions.push((name.into(), [start, start + count]));
            self.length += count + GAP;
        }
    }

    /// Joins two channels, counted in the order in which they were added, with a strength from 0 to 1.
    pub fn link(&mut self, channels: [usize; 2], strength: f64) {
        self.links.push((channels, strength));
    }

    fn angle(&self, place: f64) -> f64 {
        TAU * (place - self.top) / self.length
    }

    fn draw(&self, canvas: &mut Canvas, centre: Point, outer: f64) {
        let at = |angle: f64, radius: f64| {
            (centre.0 + radius * angle.sin(), centre.1 - radius * angle.cos())
        };
        let names =
            SMALL * text::widest(self.channels.iter().map(|channel| &channel.0), 0.3 * outer);
        let (band, ring) = (outer - LINE, outer - LINE - names - 12.0);
        for (index, (name, ends)) in self.regions.iter().enumerate() {
            let [from, to] = ends.map(|end| self.angle(end));
            let steps = (20.0 * (to - from)).ceil().max(1.0);
            let arc = (0..=steps as u32)
                .map(|step| at(from + (to - from) * f64::from(step) / steps, band));
            canvas.line(&arc.collect::<Vec<_>>(), [MUTED, "#b0b0b0"][index % 2], 3.0);
            let (middle, room) =
                ((from + to) / 2.0, (to - from + self.angle(self.top + GAP)) * band - 4.0);
            let initials =
                name.split(' ').filter_map(|word| word.chars().next()).collect::<String>();
            let fitting = [name.clone(), initials.to_uppercase()];
            if let Some(name) = fitting.iter().find(|name| SMALL * text::width(name) < room) {
                let upright = if middle.cos() < -1e-6 { 180.0 } else { 0.0 };
                canvas.small_text(
                    at(middle, band + 8.0),
                    middle.to_degrees() + upright,
                    Anchor::Middle,
                    name,
                );
            }
        }
        let spot = |channel: usize| at(self.angle(self.channels[channel].1), ring);
        for &(ends, strength) in &self.links {
            let [from, to] = ends.map(spot);
            // Neighbours' links stay near the ring, so that they do not run along longer ones.
            let pull = 0.25 + 0.75 * (from.0 - to.0).hypot(from.1 - to.1) / (2.0 * ring);
            let bend = |a: f64, b: f64, centre: f64| (a + b) / 2.0 * (1.0 - pull) + centre * pull;
            let control = (bend(from.0, to.0, centre.0), bend(from.1, to.1, centre.1));
            canvas.curve([from, control, to], &palette::blend(palette::LINKS, 1.0), strength);
        }
        canvas.dots(&(0..self.channels.len()).map(spot).collect::<Vec<_>>(), INK, 1.5);
        for (channel, angle) in self.labels((SMALL * LINE - 0.6) / (ring + 7.0)) {
            canvas.line(&[spot(channel), at(angle, ring + 6.0)], MUTED, 0.5);
            let (turn, anchor) =
                if angle.sin() >= 0.0 { (-90.0, Anchor::Start) } else { (90.0, Anchor::End) };
            let name = text::elide(&self.channels[channel].0, names / SMALL + 0.1);
            canvas.small_text(at(angle, ring + 7.0), angle.to_degrees() + turn, anchor, &name);
        }
    }

    /// The channels to name and their labels' angles, at least `pitch` apart: all if they fit, and
    /// else the ends of the strongest links.
    fn labels(&self, pitch: f64) -> Vec<(usize, f64)> {
        let mut named: Vec<usize> = (0..self.channels.len()).collect();
        if TAU / self.length < pitch {
            let mut links = self.links.clone();
            links.sort_by(|a, b| b.1.total_cmp(&a.1));
            named.clear();
            for end in links.iter().flat_map(|link| link.0) {
                named.extend((!named.contains(&end)).then_some(end));
            }
            named.truncate((0.7 * TAU / pitch) as usize);
            named.sort_unstable();
        }
        let mut angles: Vec<f64> =
            named.iter().map(|&at| self.angle(self.channels[at].1)).collect();
        for at in (0..named.len()).cycle().take(200 * named.len()) {
            let next = (at + 1) % named.len();
            let lacking = pitch - (angles[next] - angles[at] + if next == 0 { TAU } else { 0.0 });
            angles[at] -= lacking.max(0.0) / 2.0;
            angles[next] += lacking.max(0.0) / 2.0;
        }
        named.into_iter().zip(angles).collect()
    }
}

/// Up to three connectograms side by side. A link's opacity is its strength.
#[derive(Debug, Clone)]
pub struct Connectograms {
    axis: String,
    panels: Vec<(String, Connectogram)>,
}

impl Connectograms {
    /// An empty chart whose key has the title `axis`.
    pub fn new(axis: impl Into<String>) -> Self {
        Self { axis: axis.into(), panels: Vec::new() }
    }

    /// Adds a ring.
    pub fn panel(&mut self, title: impl Into<String>, ring: Connectogram) {
        self.panels.push((title.into(), ring));
    }

    /// The figure.
    pub fn draw(&self) -> Figure {
        let width = if self.panels.len() == 1 { 380.0 } else { (WIDTH - 2.0 * MARGIN) / 3.0 };
        let (mut canvas, mut bottom) = (Canvas::default(), MARGIN);
        for panels in self.panels.chunks(3) {
            let titles: Vec<&str> = panels.iter().map(|panel| &*panel.0).collect();
            let left = (WIDTH - width * panels.len() as f64) / 2.0;
            let top = titles_above(&mut canvas, &titles, left, width, bottom) + 2.0;
            for (column, (_, ring)) in panels.iter().enumerate() {
                let centre = (left + (column as f64 + 0.5) * width, top + width / 2.0);
                ring.draw(&mut canvas, centre, width / 2.0 - 2.0);
            }
            bottom = top + width;
        }
        let bottom = ColourBar::opacity(&self.axis).draw(&mut canvas, bottom + 6.0);
        canvas.finish(bottom)
    }
}
