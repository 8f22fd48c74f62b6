//! The shapes that maps are made of. A map has thousands, so they are written tersely.

use super::canvas::{Anchor, Canvas, Point};
use super::palette::INK;
use super::text::{FONT, SMALL, escape};

impl Canvas {
    pub fn outline(&mut self, (x, y): Point, width: f64, height: f64, colour: &str, line: f64) {
        self.body += &format!(
            "<rect x=\"{x:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{height:.1}\" fill=\"none\" stroke=\"{colour}\" stroke-width=\"{line}\"/>\n"
        );
    }

    pub fn disc(&mut self, (x, y): Point, radius: f64, colour: &str) {
        self.body +=
            &format!("<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{radius:.1}\" fill=\"{colour}\"/>\n");
    }

    pub fn circle(&mut self, (x, y): Point, radius: f64, colour: &str, line: f64) {
        self.body += &format!(
            "<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{radius:.1}\" fill=\"none\" stroke=\"{colour}\" stroke-width=\"{line}\"/>\n"
        );
    }

    /// Many dots as one shape.
    pub fn dots(&mut self, centres: &[Point], colour: &str, radius: f64) {
        let steps: String = centres.iter().map(|(x, y)| format!("M{x:.1} {y:.1}h.01")).collect();
        self.body += &format!(
            "<path d=\"{steps}\" stroke=\"{colour}\" stroke-width=\"{:.1}\" stroke-linecap=\"round\"/>\n",
            2.0 * radius
        );
    }

    /// Fills what lies within an odd number of `outlines`. They are written as steps in whole tenths.
    pub fn region(&mut self, outlines: &[Vec<Point>], colour: &str) {
        let mut steps = String::new();
        for outline in outlines {
            let mut last = (0, 0);
            for (at, (x, y)) in outline.iter().enumerate() {
                let next = ((10.0 * x).round() as i64, (10.0 * y).round() as i64);
                let lead = ["M", "l", " "][at.min(2)];
                steps += &format!("{lead}{} {}", next.0 - last.0, next.1 - last.1);
                last = next;
            }
            steps.push('z');
        }
        if !steps.is_empty() {
            self.body += &format!(
                "<path transform=\"scale(.1)\" d=\"{}\" fill=\"{colour}\" fill-rule=\"evenodd\"/>\n",
                steps.replace(" -", "-")
            );
        }
    }

    /// Text for where there is little room, turned clockwise by `degrees` about its point.
    pub fn small_text(&mut self, (x, y): Point, degrees: f64, anchor: Anchor, text: &str) {
        self.body += &format!(
            "<text transform=\"translate({x:.1} {y:.1}) rotate({degrees:.1})\" y=\"{:.1}\" font-size=\"{:.1}\" text-anchor=\"{}\" fill=\"{INK}\">{}</text>\n",
            0.35 * SMALL * FONT,
            SMALL * FONT,
            anchor.side(),
            escape(text)
        );
    }

    /// A curve from the first point to the last, bent towards the one between.
    pub fn curve(&mut self, [from, bend, to]: [Point; 3], colour: &str, opacity: f64) {
        self.body += &format!(
            "<path d=\"M{:.1} {:.1}Q{:.1} {:.1} {:.1} {:.1}\" fill=\"none\" stroke=\"{colour}\" stroke-width=\"1.3\" stroke-opacity=\"{opacity:.2}\"/>\n",
            from.0, from.1, bend.0, bend.1, to.0, to.1
        );
    }

    /// Fills `runs` of a grid's cells, each given by its column, row and length.
    pub fn cells(&mut self, (x, y): Point, cell: Point, runs: &[[usize; 3]], colour: &str) {
        let (mut steps, mut pen) = (String::from("M0 .5"), [0, 0]);
        for &[column, row, length] in runs {
            steps += &format!("m{} {}h{length}", column as i64 - pen[0] as i64, row - pen[1]);
            pen = [column + length, row];
        }
        self.body += &format!(
            "<path transform=\"matrix({:.4} 0 0 {:.4} {x:.1} {y:.1})\" d=\"{steps}\" stroke=\"{colour}\" shape-rendering=\"crispEdges\"/>\n",
            cell.0, cell.1
        );
    }
}
