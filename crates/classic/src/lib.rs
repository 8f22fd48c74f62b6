//! Motor-imagery decoders that are not networks.
//!
//! Each works in two steps. [`Features::extract`] describes every trial by itself, without labels, so it
//! runs once however many splits and settings follow. [`Fitted::fit`] then learns from some of those rows.
//!
//! ```no_run
//! use fcnet_classic::{Features, Fitted, Method, TsLr};
//!
//! # fn score(trials: &fcnet_signal::Trials) -> fcnet_classic::Result<()> {
//! let method = Method::TsLr(TsLr::default());
//! let features = Features::extract(method.extraction(), trials)?;
//! let (train, test): (Vec<usize>, Vec<usize>) = ((0..30).collect(), (30..45).collect());
//! let fitted = Fitted::fit(&method, &features, &train, &trials.labels()[..30], trials.classes().len())?;
//! let probabilities = fitted.probabilities(&features, &test)?; // [15, classes]
//! # Ok(())
//! # }
//! ```

mod band_power;
mod connectivity;
mod covariance;
mod csp;
mod decoders;
mod error;
mod features;
mod fitted;
mod graph;
mod learners;
mod linalg;
mod moments;
mod riemann;
pub mod statistics;
mod tensors;
pub mod transfer;

pub use band_power::{BandPower, Bands};
pub use connectivity::{Bank, Connectivity, Form, Measure};
pub use covariance::Shrinkage;
pub use csp::CspEnds;
pub use decoders::{
    Base, ChannelPrediction, Combined, CspLda, CspSvm, Detector, Fbcsp, GraphSvm, KcsFc, LogvarLda,
    Mdrm, Method, PowerLr, Regression, RiemannSelect, TsLr,
};
pub use error::{Error, Result};
pub use features::{Extraction, Features, Signal};
pub use fitted::Fitted;
pub use graph::{Coupling, Graph, NodeMeasure, Nodes, wpli_across_trials};
pub use linalg::Matrix;
pub use tensors::Tensors;
