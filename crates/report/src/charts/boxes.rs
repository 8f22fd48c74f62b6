//! Box plots.

use super::curves::quantile;
use crate::Figure;
use crate::draw::canvas::{Canvas, MARGIN, WIDTH};
use crate::draw::frame::{AXIS_WIDTH, Frame};
use crate::draw::palette::{self, INK};
use crate::draw::scale::Scale;

/// A box for each series in each category: median, quartiles, whiskers to the last value within 1.5
/// interquartile ranges, and a dot for each value beyond.
#[derive(Debug, Clone)]
pub struct Boxes {
    axis: String,
    categories: Vec<String>,
    series: Vec<(String, Vec<Vec<f64>>)>,
}

impl Boxes {
    /// An empty chart whose vertical axis has the title `axis`.
    pub fn new(axis: impl Into<String>, categories: Vec<String>) -> Self {
        Self { axis: axis.into(), categories, series: Vec::new() }
    }

    /// Adds the values of each category.
    pub fn series(&mut self, name: impl Into<String>, mut values: Vec<Vec<f64>>) {
        values.iter_mut().for_each(|values| values.sort_by(f64::total_cmp));
        self.series.push((name.into(), values));
    }

    /// The figure.
    pub fn draw(&self) -> Figure {
        let key =
            self.series.iter().enumerate().map(|(at, series)| (palette::series(at), &*series.0));
        let (mut canvas, left) = (Canvas::default(), MARGIN + AXIS_WIDTH + 8.0);
        let top = canvas.legend(left, &key.collect::<Vec<_>>());
        let x = Scale::slots(self.categories.iter().cloned(), self.categories.len());
        let y =
            Scale::linear(self.series.iter().flat_map(|series| &series.1).flatten().copied(), 6);
        let frame = Frame { across: left..WIDTH - MARGIN, down: top..top + 200.0, x: &x, y: &y };
        frame.left_axis(&mut canvas, &self.axis);
        let pitch = (0.8 / self.series.len() as f64).min(0.22);
        for (index, (name, categories)) in self.series.iter().enumerate() {
            let marker = palette::series(index).sized(2.8);
            let offset = pitch * (index as f64 - (self.series.len() - 1) as f64 / 2.0);
            for (category, values) in
                categories.iter().enumerate().filter(|each| !each.1.is_empty())
            {
                let at =
                    |side: f64, y: f64| frame.at(category as f64 + offset + 0.38 * pitch * side, y);
                let [low, first, median, third, high] = five_numbers(values);
                let corners = [
                    at(-1.0, first),
                    at(1.0, first),
                    at(1.0, third),
                    at(-1.0, third),
                    at(-1.0, first),
                ];
                canvas.area(&corners, marker.colour, 0.3);
                canvas.line(&corners, marker.colour, 1.0);
                for (quartile, end) in [(first, low), (third, high)] {
                    canvas.line(&[at(0.0, quartile), at(0.0, end)], marker.colour, 1.0);
                    canvas.line(&[at(-0.5, end), at(0.5, end)], marker.colour, 1.0);
                }
                canvas.line(&[at(-1.0, median), at(1.0, median)], INK, 1.4);
                canvas.marker(at(0.0, median), marker, &format!("{name}: median {median:.2}"));
                let outliers = values.iter().filter(|value| !(low..=high).contains(value));
                canvas.dots(
                    &outliers.map(|&value| at(0.0, value)).collect::<Vec<_>>(),
                    marker.colour,
                    2.0,
                );
            }
        }
        let bottom = frame.bottom_axis(&mut canvas, "");
        canvas.finish(bottom)
    }
}

/// The whiskers' ends, and between them the three quartiles.
fn five_numbers(rising: &[f64]) -> [f64; 5] {
    let [first, median, third] = [0.25, 0.5, 0.75].map(|share| quantile(rising, share));
    let fences = first - 1.5 * (third - first)..=third + 1.5 * (third - first);
    let within = || rising.iter().copied().filter(|value| fences.contains(value));
    [within().fold(first, f64::min), first, median, third, within().fold(third, f64::max)]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whiskers_end_at_the_last_value_within_the_fences() {
        assert_eq!(five_numbers(&[1.0, 2.0, 3.0, 4.0, 6.0, 30.0]), [1.0, 2.25, 3.5, 5.5, 6.0]);
        assert_eq!(five_numbers(&[7.0]), [7.0; 5]);
    }
}
