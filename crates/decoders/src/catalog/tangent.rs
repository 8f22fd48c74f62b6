//! The rows of the tangent-space decoders that learn across people.

use fcnet_classic::transfer::{RHYTHM_BANDS, Views, motor_channels};
use fcnet_core::recipe::{ACM_TS, FB_TS, RecipeOptions};
use fcnet_core::{Error, Grid, OptionSpec, Options, Result, Value};
use fcnet_signal::Band;

use crate::adapters::tangent::{TangentDecoder, signal_of};
use crate::decoder::{Decoder, Setup, Shape};
use crate::ensemble::mirror;
use crate::model::{Family, Model, SignalDefaults};

/// A cap with more channels than this is large.
pub(super) const SMALL_CAP: usize = 16;
const RHYTHMS: SignalDefaults = SignalDefaults::NONE.band(Some(Band { low: 8.0, high: 30.0 }));

const COST: OptionSpec = OptionSpec::automatic(
    "cost",
    [1e-6, 1e6],
    "The weight of one person's loss against the penalty; auto is 1, or 60 / trials if that is less",
);
const ALIGN: OptionSpec =
    OptionSpec::switch("align", true, "Centre each person on their own training trials");

pub(super) const FILTER_BANK: Model =
    Model::new(FB_TS, "Logistic regression in the tangent spaces of five bands", |setup| {
        configured(filter_bank(setup.options, setup.shape)?, setup)
    })
    .cite(
        "Hersche, Rellstab, Schiavone, Cavigelli, Benini and Rahimi (2018). Fast and accurate multiclass \
         inference for MI-BCIs using large multiscale temporal and spectral features",
    )
    .with_options(&[
        OptionSpec::switch(
            "motor",
            false,
            "Of more than 16 channels, read only those over the motor cortex",
        ),
        COST,
        ALIGN,
    ])
    .with_signal(RHYTHMS)
    .with_grid(|_| Grid::default().vary("cost", [0.01, 0.1, 1.0]))
    .in_family(Family::Tangent);

pub(super) const AUGMENTED: Model = Model::new(
    ACM_TS,
    "Logistic regression in the tangent space of the channels and their delayed copies",
    |setup| configured(augmented(setup.options, setup.shape)?, setup),
)
.cite(
    "Carrara and Papadopoulo (2024). Classification of BCI-EEG based on the augmented covariance matrix",
)
.with_options(&[
    OptionSpec::count("copies", 8, [2, 64], "The most copies of the channels"),
    OptionSpec::number("lag", 1.0 / 64.0, [1e-4, 1.0], "Seconds from one copy to the next"),
    OptionSpec::count(
        "size",
        32,
        [26, 512],
        "The most rows of the matrix; where two copies exceed it, only the channels over the motor cortex are read",
    ),
    COST,
    ALIGN,
])
.with_signal(RHYTHMS)
.with_grid(|_| Grid::default().vary("cost", [0.01, 0.1, 1.0]))
.in_family(Family::Tangent);

/// The partner `name`, one of [`TANGENT_PARTNERS`](fcnet_core::recipe::TANGENT_PARTNERS). Beside a
/// network that reads all of a large cap, the two with many features keep to the motor cortex.
pub(super) fn partner(name: &str, shape: &Shape) -> Result<TangentDecoder> {
    match name {
        FB_TS => {
            let mut options = FILTER_BANK.default_options();
            options.insert("motor", Value::Switch(true));
            filter_bank(&options, shape)
        }
        ACM_TS => augmented(&AUGMENTED.default_options(), shape),
        _ => Ok(TangentDecoder::new(Views::plain(shape.channels.len()), shape)),
    }
}

fn configured(mut decoder: TangentDecoder, setup: &Setup) -> Result<Box<dyn Decoder>> {
    let recipe = RecipeOptions::of(setup.options);
    decoder.aligns = recipe.align;
    decoder.mirror = mirror(&recipe, setup.shape).unwrap_or_default();
    Ok(Box::new(decoder))
}

fn filter_bank(options: &Options, shape: &Shape) -> Result<TangentDecoder> {
    let most = if options.switch("motor") { SMALL_CAP } else { usize::MAX };
    let (read, warning) = channels(FB_TS, shape, most, "it reads them all");
    let views = Views::bands(signal_of(shape), read, &RHYTHM_BANDS).map_err(Error::refused)?;
    Ok(decoder(views, options, shape, warning))
}

fn augmented(options: &Options, shape: &Shape) -> Result<TangentDecoder> {
    let size = options.count("size");
    let otherwise =
        "it reads them all, and has no room for a delayed copy\n  raise its option size";
    let (read, warning) = channels(ACM_TS, shape, size / 2, otherwise);
    let copies = (size / read.len()).clamp(1, options.count("copies"));
    let lag = ((options.number("lag") * shape.rate).round() as usize).max(1);
    let views = Views::delays(signal_of(shape), read, copies, lag).map_err(Error::refused)?;
    Ok(decoder(views, options, shape, warning))
}

fn decoder(
    views: Views,
    options: &Options,
    shape: &Shape,
    warning: Option<String>,
) -> TangentDecoder {
    let mut decoder = TangentDecoder::new(views, shape);
    (decoder.cost, decoder.warning) = (options.automatic("cost"), warning);
    decoder
}

/// All the channels if they are at most `most`, and else those over the motor cortex. If those are
/// unknown, a warning says what `model` does `otherwise`.
fn channels(
    model: &str,
    shape: &Shape,
    most: usize,
    otherwise: &str,
) -> (Vec<usize>, Option<String>) {
    let all = (0..shape.channels.len()).collect();
    if shape.channels.len() <= most {
        return (all, None);
    }
    match motor_channels(&shape.channels) {
        Some(motor) => (motor, None),
        None => {
            let cause = "cannot tell from the channels' names which lie over the motor cortex";
            (all, Some(format!("{model} {cause}, so {otherwise}")))
        }
    }
}
