//! SVG shapes. They use plain attributes and no identifiers, styles or clipping, so that any number of
//! figures can share a page and a drawing program reads them as a browser does.

use super::palette::{INK, PAPER};
use super::text::{self, FONT, LINE, escape};

/// The width of every figure. It is written as 180 mm, the two columns of a journal page.
pub(crate) const WIDTH: f64 = 720.0;
/// Kept clear around a figure.
pub(crate) const MARGIN: f64 = 8.0;

pub(crate) type Point = (f64, f64);

/// A finished drawing.
#[derive(Debug, Clone, PartialEq)]
pub struct Figure {
    height: f64,
    body: String,
}

impl Figure {
    /// This figure with `other` below it.
    pub fn above(self, other: Self) -> Self {
        let below = format!("<g transform=\"translate(0 {})\">\n{}</g>\n", self.height, other.body);
        Self { height: self.height + other.height, body: self.body + &below }
    }

    /// The figure as an SVG document, which is also valid inside HTML.
    pub fn svg(&self, description: &str) -> String {
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{}mm\" height=\"{}mm\" viewBox=\"0 0 {WIDTH} {height}\" \
             role=\"img\" font-family=\"Helvetica, Arial, 'Liberation Sans', sans-serif\" font-size=\"{FONT}\">\n\
             <desc>{}</desc>\n<rect width=\"{WIDTH}\" height=\"{height}\" fill=\"{PAPER}\"/>\n{}</svg>\n",
            WIDTH / 4.0,
            self.height / 4.0,
            escape(description),
            self.body,
            height = self.height,
        )
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Shape {
    Circle,
    Square,
    Triangle,
    InvertedTriangle,
    Diamond,
    Dash,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Marker {
    shape: Shape,
    pub colour: &'static str,
    hollow: bool,
    radius: f64,
    opacity: f64,
}

impl Marker {
    pub fn new(shape: Shape, colour: &'static str) -> Self {
        Self { shape, colour, hollow: false, radius: 4.0, opacity: 1.0 }
    }

    pub fn hollow(self) -> Self {
        Self { hollow: true, ..self }
    }

    pub fn sized(self, radius: f64) -> Self {
        Self { radius, ..self }
    }

    /// Small and see-through, for one of many.
    pub fn faint(self) -> Self {
        Self { radius: 2.0, opacity: 0.4, ..self }
    }
}

/// How a line of text lies about its point, which is always at the height of the line's middle.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Anchor {
    Start,
    Middle,
    End,
    /// Turned to read upwards, and centred.
    UpwardsMiddle,
    /// Turned to read upwards, and ending at the point.
    UpwardsEnd,
}

impl Anchor {
    pub(super) fn side(self) -> &'static str {
        match self {
            Self::Start => "start",
            Self::Middle | Self::UpwardsMiddle => "middle",
            Self::End | Self::UpwardsEnd => "end",
        }
    }
}

#[derive(Default)]
pub(crate) struct Canvas {
    pub(super) body: String,
}

impl Canvas {
    /// Ends the figure just below `bottom`.
    pub fn finish(self, bottom: f64) -> Figure {
        Figure { height: (bottom + MARGIN).ceil(), body: self.body }
    }

    pub fn line(&mut self, points: &[Point], colour: &str, width: f64) {
        self.body += &format!(
            "<path d=\"{}\" fill=\"none\" stroke=\"{colour}\" stroke-width=\"{width}\"/>\n",
            path(points)
        );
    }

    pub fn dashed(&mut self, points: &[Point], colour: &str) {
        self.body += &format!(
            "<path d=\"{}\" fill=\"none\" stroke=\"{colour}\" stroke-dasharray=\"4 3\"/>\n",
            path(points)
        );
    }

    pub fn area(&mut self, outline: &[Point], colour: &str, opacity: f64) {
        self.body += &format!(
            "<path d=\"{}Z\" fill=\"{colour}\" fill-opacity=\"{opacity}\"/>\n",
            path(outline)
        );
    }

    pub fn rectangle(&mut self, (x, y): Point, width: f64, height: f64, colour: &str) {
        self.body += &format!(
            "<rect x=\"{x:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{height:.1}\" fill=\"{colour}\"/>\n"
        );
    }

    /// Draws `marker`, with a `hint` that a browser shows under the pointer.
    pub fn marker(&mut self, (x, y): Point, marker: Marker, hint: &str) {
        let Marker { shape, colour, hollow, radius, opacity } = marker;
        let outline = |corners: &[Point]| {
            let corners: Vec<Point> =
                corners.iter().map(|(dx, dy)| (x + radius * dx, y + radius * dy)).collect();
            ("path", format!("d=\"{}Z\"", path(&corners)))
        };
        let (element, geometry) = match shape {
            Shape::Circle => ("circle", format!("cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{radius}\"")),
            Shape::Square => outline(&[(-0.9, -0.9), (0.9, -0.9), (0.9, 0.9), (-0.9, 0.9)]),
            Shape::Triangle => outline(&[(0.0, -1.25), (1.2, 0.85), (-1.2, 0.85)]),
            Shape::InvertedTriangle => outline(&[(0.0, 1.25), (1.2, -0.85), (-1.2, -0.85)]),
            Shape::Diamond => outline(&[(0.0, -1.3), (1.1, 0.0), (0.0, 1.3), (-1.1, 0.0)]),
            Shape::Dash => outline(&[(-1.5, -0.15), (1.5, -0.15), (1.5, 0.15), (-1.5, 0.15)]),
        };
        let paint = match hollow {
            true => format!("fill=\"none\" stroke=\"{colour}\" stroke-width=\"1.3\""),
            false if opacity < 1.0 => format!("fill=\"{colour}\" fill-opacity=\"{opacity}\""),
            false => format!("fill=\"{colour}\""),
        };
        let hint = if hint.is_empty() {
            String::new()
        } else {
            format!("<title>{}</title>", escape(hint))
        };
        self.body += &format!("<{element} {geometry} {paint}>{hint}</{element}>\n");
    }

    pub fn text(&mut self, at: Point, anchor: Anchor, text: &str) {
        self.styled_text(at, anchor, text, INK, false);
    }

    pub fn styled_text(
        &mut self,
        (x, y): Point,
        anchor: Anchor,
        text: &str,
        colour: &str,
        bold: bool,
    ) {
        let baseline = 0.35 * FONT;
        let place = match anchor {
            Anchor::UpwardsMiddle | Anchor::UpwardsEnd => {
                format!("transform=\"translate({:.1} {y:.1}) rotate(-90)\"", x + baseline)
            }
            _ => format!("x=\"{x:.1}\" y=\"{:.1}\"", y + baseline),
        };
        if text.is_empty() {
            return;
        }
        let side = anchor.side();
        let weight = if bold { " font-weight=\"bold\"" } else { "" };
        self.body += &format!(
            "<text {place} text-anchor=\"{side}\" fill=\"{colour}\"{weight}>{}</text>\n",
            escape(text)
        );
    }

    /// A key along the top of the figure from `left`. Returns where the rest of the figure can start.
    pub fn legend(&mut self, left: f64, entries: &[(Marker, &str)]) -> f64 {
        let (mut x, mut y) = (left, MARGIN + LINE / 2.0);
        for (marker, label) in entries {
            let label = text::elide(label, WIDTH - MARGIN - left - 16.0);
            let width = 16.0 + text::width(&label);
            if x > left && x + width > WIDTH - MARGIN {
                (x, y) = (left, y + LINE + 2.0);
            }
            self.marker((x + 6.0, y), *marker, "");
            self.text((x + 16.0, y), Anchor::Start, &label);
            x += width + 12.0;
        }
        if entries.is_empty() { MARGIN + LINE / 2.0 } else { y + LINE + 4.0 }
    }
}

fn path(points: &[Point]) -> String {
    let step =
        |(at, (x, y)): (usize, &Point)| format!("{}{x:.1} {y:.1}", if at == 0 { 'M' } else { 'L' });
    points.iter().enumerate().map(step).collect()
}
