//! The figures that serve a subject and a group alike. Each comes with its caption.

use fcnet_report::{ColourBar, Connectograms, Figure, Rasters, ScalpMaps, Traces};
use fcnet_study::decoder::Value;

use super::activations::Rows;
use super::inside::{Drops, PERCENTS};
use super::{Found, magnitudes, mean_of_tables};
use crate::cap::Cap;
use crate::maths::links::{among, channel_sums, strongest};
use crate::maths::{falling_order, mean, min_max, over, peak};
use crate::output::Output;
use crate::relevance::Relevance;
use crate::run::Subject;

const TOP: usize = 10;
const HIGHEST_FREQUENCY: f64 = 64.0;
const HEAD_WEIGHTS: &str = "Summed head weights, over the largest";
const FREQUENCY: &str = "Frequency (Hz)";

/// A figure and its caption, unless it is of scalp maps and no channel has a place.
pub(super) type Drawn = Option<(Figure, &'static str)>;

/// The mean of some subjects, on the channels that they share.
pub(super) struct Pooled {
    pub title: String,
    pub cap: Cap,
    /// `[classes][channels]`: the signed channel sums of the mean weights.
    pub class_maps: Vec<Vec<f64>>,
    /// The channel sums of those weights' magnitudes.
    pub relevance: Vec<f64>,
    pub spectra: Rows,
}

impl Pooled {
    /// None if they share no link.
    pub fn of(title: String, members: &[&Found]) -> Option<Self> {
        let (cap, within) =
            Cap::common(&members.iter().map(|found| &found.cap).collect::<Vec<_>>());
        let count = Some(cap.names.len()).filter(|&count| count > 1)?;
        let axis = members[0].spectral.by_channel.axis.clone();
        let (mut weights, mut spectra) = (Vec::new(), Vec::new());
        for (found, kept) in members.iter().zip(&within) {
            let shared = |class: &Vec<f64>| among(class, found.cap.names.len(), kept);
            weights.push(found.weights.iter().map(shared).collect::<Vec<_>>());
            let own = &found.spectral.by_channel;
            spectra.extend(
                (own.axis == axis)
                    .then(|| kept.iter().map(|&at| own.rows[at].clone()).collect::<Vec<_>>()),
            );
        }
        let weights = mean_of_tables(&weights);
        Some(Self {
            title,
            cap,
            class_maps: weights.iter().map(|class| channel_sums(class, count)).collect(),
            relevance: channel_sums(&magnitudes(&weights), count),
            spectra: Rows { axis, rows: mean_of_tables(&spectra) },
        })
    }

    fn top(&self) -> Vec<usize> {
        falling_order(&self.relevance).into_iter().take(TOP).collect()
    }
}

pub(super) fn of_a_subject(out: &mut Output, subject: Subject, found: &Found) {
    let (classes, titled) = (&subject.plan.classes, [(String::new(), found)]);
    let pooled = Vec::from_iter(Pooled::of(String::new(), &[found]));
    for (name, drawn) in [
        ("connectogram", connectograms(&titled)),
        ("class-maps", class_maps(&pooled, classes)),
        ("top-channels", top_channels(&pooled)),
        ("filters", filters(found, subject)),
        ("spectra", spectra(&pooled)),
        ("layer-cam", layer_cams(&titled, classes)),
        ("grad-cam", grad_cam(found, classes, subject.time_axis())),
        ("feature-drop", drops(&[(String::new(), found.drops.clone())])),
    ] {
        if let Some((figure, caption)) = drawn {
            out.figure(&subject.file(name), figure, &subject.caption(caption));
        }
    }
}

/// The strongest links, and below them the maps of link strength and of head weights.
pub(super) fn connectograms(subjects: &[(String, &Found)]) -> Drawn {
    let strengths: Vec<Vec<f64>> = subjects.iter().map(|each| each.1.pruning.strengths()).collect();
    let (top, is_strong) = (peak(strengths.iter().flatten()), strongest(strengths.concat()));
    let mut rings = Connectograms::new("Link strength, over the largest");
    for ((title, found), strengths) in subjects.iter().zip(&strengths) {
        rings.panel(
            title,
            found
                .cap
                .connectogram(|pair| is_strong(strengths[pair]).then(|| strengths[pair] / top)),
        );
    }
    let maps = match subjects {
        [(_, only)] => maps_side_by_side(only),
        _ => maps_in_two_rows(subjects),
    };
    let figure = maps.into_iter().fold(rings.draw(), Figure::above);
    let caption = "The ring joins the channels whose links best separate the classes: the strongest 1% of all links shown, \
        darker where stronger. The front of the head is at the top and its left on the left; the outer ring names the regions, \
        by their initials where there is little room. A link's strength is the Kolmogorov–Smirnov statistic between the \
        classes, or 0 unless p ≤ 0.05. It is descriptive: it takes all trials, those trained on too, and 5% of links pass by \
        chance. The scalp maps, where channels have places, sum each channel's link strengths and then its weights in the head.";
    Some((figure, caption))
}

fn maps_side_by_side(found: &Found) -> Option<Figure> {
    let bar = ColourBar::purple("Sum over a channel's links, from least to most", 0.0, 1.0);
    let mut chart = ScalpMaps::new(bar);
    for (title, map) in
        [("Link strength", &found.link_strength), ("Head weights", &found.head_weights)]
    {
        chart.map(title, found.cap.map(&min_max(&map.values))?);
    }
    Some(chart.draw())
}

/// Each row is divided by its maximum over the subjects.
fn maps_in_two_rows(subjects: &[(String, &Found)]) -> Option<Figure> {
    let row = |axis: &str, map: fn(&Found) -> &Relevance, has_floor: bool| {
        let values = || subjects.iter().flat_map(|each| &map(each.1).values);
        let top = peak(values());
        let floor =
            if has_floor { over(&[values().copied().fold(top, f64::min)], top)[0] } else { 0.0 };
        let mut chart = ScalpMaps::new(ColourBar::purple(axis, floor, 1.0));
        for (_, found) in subjects {
            chart.map("", found.cap.map(&over(&map(found).values, top))?);
        }
        Some(chart.draw())
    };
    let strengths =
        row("Summed link strength, over the largest", |found| &found.link_strength, false)?;
    // Random starting weights give every channel a floor, which would tint the whole head.
    Some(strengths.above(row(HEAD_WEIGHTS, |found| &found.head_weights, true)?))
}

pub(super) fn class_maps(pooled: &[Pooled], classes: &[String]) -> Drawn {
    let mut chart = ScalpMaps::new(ColourBar::diverging(HEAD_WEIGHTS, 1.0)).most_in_a_row(4);
    let is_alone = matches!(pooled, [only] if only.title.is_empty());
    for (at, class) in classes.iter().enumerate() {
        if !is_alone {
            chart.row(class);
        }
        for each in pooled {
            let map = each
                .cap
                .map(&over(&each.class_maps[at], peak(each.class_maps.iter().flatten())))?;
            chart.map(
                if is_alone {
                    class
                } else if at == 0 {
                    &each.title
                } else {
                    ""
                },
                map,
            );
        }
    }
    let caption = "What speaks for each class. At a red channel, stronger links to the others favour the class; at a blue \
        one, they count against it. Imagining a hand weakens the rhythm over the opposite motor cortex, which makes that \
        channel more like the rest: expect red at C4 and blue at C3 for the left hand, and the reverse for the right.";
    Some((chart.draw(), caption))
}

pub(super) fn top_channels(pooled: &[Pooled]) -> Drawn {
    let scaled: Vec<Vec<f64>> =
        pooled.iter().map(|each| over(&each.relevance, peak(&each.relevance))).collect();
    let floor = scaled.iter().flatten().copied().fold(1.0, f64::min);
    let mut chart = ScalpMaps::new(ColourBar::purple(HEAD_WEIGHTS, floor, 1.0)).most_in_a_row(3);
    for (each, scaled) in pooled.iter().zip(&scaled) {
        let ranked: Vec<&str> = each.top().into_iter().map(|at| &*each.cap.names[at]).collect();
        chart.map(&each.title, each.cap.map(scaled)?.name(each.top()).note(ranked.join(" ")));
    }
    let caption = "The ten channels whose links weigh most in the network's head, marked on the scalp and listed below it \
        from the first down. Over the motor cortex they are what imagery should give; at the forehead or temples, suspect \
        eyes and muscles.";
    Some((chart.draw(), caption))
}

fn filters(found: &Found, subject: Subject) -> Drawn {
    // Whitening takes the unit away.
    let is_aligned = subject.model.entry.options.get("align") == Some(&Value::Switch(true));
    let power = if is_aligned { "Power (whitened, per Hz)" } else { "Power (µV²/Hz)" };
    let chart = |title: &str, axis: &str, table: &Rows, is_named: bool| {
        let mut chart = Traces::new(FREQUENCY, axis).level(0.0);
        chart.panel(title);
        for (at, row) in table.rows.iter().enumerate() {
            let name = format!("Filter {}", at + 1);
            chart.curve(name, shown(&table.axis).iter().copied().zip(row.iter().copied()));
        }
        if is_named { chart.draw() } else { chart.without_key().draw() }
    };
    let (responses, spectra) = (&found.spectral.responses, &found.spectral.by_filter);
    let figure =
        chart("Response", "Gain", responses, true).above(chart("Output", power, spectra, false));
    let caption = "The learned filters: their gain at each frequency, and the Welch spectrum of what they pass, over all \
        channels. Peaks at 8–13 and 13–30 Hz are the mu and beta rhythms. Gain outside the band-pass is untrained and means \
        nothing. Filters are matched over folds by the rising mean frequency of their output, and averaged.";
    Some((figure, caption))
}

pub(super) fn spectra(pooled: &[Pooled]) -> Drawn {
    let mut chart =
        Rasters::new(FREQUENCY, ColourBar::purple("Power, over the panel's largest", 0.0, 1.0));
    for each in pooled {
        let (top, axis) = (each.top(), shown(&each.spectra.axis));
        let row = |at: usize| &each.spectra.rows[at][..axis.len()];
        let largest = peak(top.iter().flat_map(|&at| row(at)));
        chart.panel(
            &each.title,
            axis,
            top.iter().map(|&at| (each.cap.names[at].clone(), over(row(at), largest))).collect(),
        );
    }
    let caption = "Which rhythms the filters pass at the ten most relevant channels, from the first down: the Welch spectrum \
        of the filters' output on test trials. Imagery shows at 8–14 Hz; slow activity at frontal channels suggests eye \
        movements.";
    Some((chart.draw(), caption))
}

pub(super) fn layer_cams(subjects: &[(String, &Found)], classes: &[String]) -> Drawn {
    let mut chart =
        Rasters::new(FREQUENCY, ColourBar::purple("Power, over the subject's largest", 0.0, 1.0));
    for (title, found) in subjects {
        let both = [("Direct", &found.spectral.direct), ("Cross", &found.spectral.cross)];
        let top = peak(both.iter().flat_map(|each| &each.1.rows).flatten());
        for (kind, table) in both {
            let axis = shown(&table.axis);
            let rows =
                table.rows.iter().enumerate().filter(|row| !row.1.is_empty()).map(|(at, row)| {
                    (
                        format!(
                            "Filter {}, {}",
                            at / classes.len() + 1,
                            classes[at % classes.len()]
                        ),
                        over(&row[..axis.len()], top),
                    )
                });
            let title = if title.is_empty() {
                kind.into()
            } else {
                format!("{title}: {}", kind.to_lowercase())
            };
            chart.panel(title, axis, rows.collect());
        }
    }
    let caption = "Layer-CAM keeps the parts of a filter's output that raise a class's logit. Each row is the spectrum of that \
        map for one filter and the test trials of one class: direct for the trials' own class, cross for the others. \
        Multiplying and rectifying create harmonics and slow components, so a 12 Hz rhythm can also appear at 24 Hz and near 0 Hz.";
    Some((chart.draw(), caption))
}

fn grad_cam(found: &Found, classes: &[String], time_axis: &str) -> Drawn {
    let mut chart = Rasters::new(
        time_axis,
        ColourBar::purple("Activation, over the method's largest", 0.0, 1.0),
    );
    let (names, spectral) = (&found.cap.names, &found.spectral);
    for (class, at) in classes.iter().zip((0..).step_by(names.len())) {
        for (method, table) in
            [("Grad-CAM", &spectral.grad_cam), ("Layer-CAM", &spectral.layer_cam)]
        {
            let (rows, top) =
                (&table.rows[at..at + names.len()], peak(table.rows.iter().flatten()));
            let active = falling_order(&rows.iter().map(|row| mean(row)).collect::<Vec<_>>());
            let named =
                active.into_iter().take(TOP).map(|at| (names[at].clone(), over(&rows[at], top)));
            if !rows[0].is_empty() {
                chart.panel(format!("{method}: {class}"), &table.axis, named.collect());
            }
        }
    }
    let caption = "Where and when the filters' output speaks for the true class, averaged over that class's test trials, at the \
        ten most active channels. Grad-CAM gives each filter a single weight, so it mostly shows where the signal is large; \
        Layer-CAM, here summed over filters, weighs every channel and moment, and is the sharper of the two.";
    Some((chart.draw(), caption))
}

pub(super) fn drops(panels: &[(String, Drops)]) -> Drawn {
    let mut chart = Traces::new("Links removed (%)", "Accuracy lost (points)").level(0.0);
    for (title, drops) in panels {
        chart.panel(title);
        for (name, losses) in
            [("Most relevant links", &drops.relevant), ("Random links", &drops.random)]
        {
            let points = PERCENTS.iter().map(|&percent| percent as f64).zip(losses.iter().copied());
            chart.curve(name, [(0.0, 0.0)].into_iter().chain(points));
        }
    }
    let caption = "The feature-drop test: the test accuracy lost when the links with the largest head weights are zeroed, and \
        when as many are drawn at random (the mean of 20 draws), without retraining. If the weights show what the network \
        uses, the first curve lies well above the second.";
    Some((chart.draw(), caption))
}

/// The frequencies that are drawn.
fn shown(frequencies: &[f64]) -> &[f64] {
    &frequencies[..frequencies.partition_point(|&hertz| hertz <= HIGHEST_FREQUENCY)]
}
