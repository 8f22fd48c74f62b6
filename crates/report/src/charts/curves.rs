//! Learning curves.

use crate::Figure;
use crate::draw::frame::{Frame, panels};
use crate::draw::palette::BLUE;
use crate::draw::scale::Scale;

/// More points than a panel has room for would only swell the file.
const MOST_POINTS: usize = 250;
const INSET: f64 = 56.0;

/// A panel for each network: the median training loss in each epoch, in a band of its quartiles.
#[derive(Debug, Clone, Default)]
pub struct Curves {
    panels: Vec<(String, Vec<Quartiles>)>,
    axis: Option<String>,
}

#[derive(Debug, Clone)]
struct Quartiles {
    epoch: f64,
    losses: [f64; 3],
}

impl Curves {
    /// Titles the vertical axis, for another loss than the training loss.
    pub fn axis(self, title: impl Into<String>) -> Self {
        Self { axis: Some(title.into()), ..self }
    }

    /// Adds a panel from each training's loss in each epoch.
    pub fn panel(&mut self, title: impl Into<String>, trainings: &[&[f32]]) {
        let epochs = trainings.iter().map(|losses| losses.len()).max().unwrap_or(0);
        let shown = (1..=epochs)
            .filter(|epoch| (epoch - 1) % epochs.div_ceil(MOST_POINTS) == 0 || *epoch == epochs);
        let summarise = |epoch: usize| {
            let mut losses: Vec<f64> = trainings
                .iter()
                .filter_map(|losses| losses.get(epoch - 1))
                .map(|&loss| loss.into())
                .collect();
            losses.sort_by(f64::total_cmp);
            Quartiles {
                epoch: epoch as f64,
                losses: [0.25, 0.5, 0.75].map(|share| quantile(&losses, share)),
            }
        };
        self.panels.push((title.into(), shown.map(summarise).collect()));
    }

    /// The figure.
    pub fn draw(&self) -> Figure {
        let titles: Vec<&str> = self.panels.iter().map(|panel| &*panel.0).collect();
        let (canvas, bottom) = panels(&titles, 230.0, INSET, |canvas, index, span, top| {
            let curve = &self.panels[index].1;
            let x = Scale::linear(curve.iter().map(|point| point.epoch).chain([0.0, 5.0]), 5);
            let y = Scale::linear(curve.iter().flat_map(|point| point.losses), 5);
            let frame = Frame {
                across: span.start + INSET..span.end - 16.0,
                down: top..top + 130.0,
                x: &x,
                y: &y,
            };
            frame.left_axis(canvas, self.axis.as_deref().unwrap_or("Training loss"));
            let line = |which: usize| {
                curve
                    .iter()
                    .map(|point| frame.at(point.epoch, point.losses[which]))
                    .collect::<Vec<_>>()
            };
            match line(1).as_slice() {
                [] => {}
                &[only] => canvas.marker(only, crate::draw::palette::series(0), ""),
                median => {
                    canvas.area(
                        &line(0).into_iter().chain(line(2).into_iter().rev()).collect::<Vec<_>>(),
                        BLUE,
                        0.2,
                    );
                    canvas.line(median, BLUE, 1.5);
                }
            }
            frame.bottom_axis(canvas, "Epoch")
        });
        canvas.finish(bottom)
    }
}

/// By linear interpolation between the `rising` values.
pub(super) fn quantile(rising: &[f64], share: f64) -> f64 {
    let position = share * (rising.len() - 1) as f64;
    let (below, above) = (rising[position.floor() as usize], rising[position.ceil() as usize]);
    below + position.fract() * (above - below)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_training_is_thinned_but_keeps_its_ends() {
        let mut curves = Curves::default();
        curves.panel("", &[&[1.0; 1002], &[3.0; 1002], &[9.0; 10]]);
        let curve = &curves.panels[0].1;
        assert!(curve.len() <= MOST_POINTS + 1);
        assert_eq!((curve[0].epoch, curve[0].losses), (1.0, [2.0, 3.0, 6.0]));
        assert_eq!(
            curve.last().map(|point| (point.epoch, point.losses)),
            Some((1002.0, [1.5, 2.0, 2.5]))
        );
    }
}
