//! Motor-imagery EEG networks as Burn modules, with their layers and their published training.
//!
//! Each network has a configuration, which implements [`Architecture`] and builds a [`Network`].
//!
//! ```
//! use burn::tensor::Device;
//! use fcnet_models::{Architecture, Dimensions, KcsFcNetConfig, FitSettings, fit, probabilities};
//!
//! // Four made-up trials of 3 channels × 64 samples.
//! let values: Vec<f32> = (0..4 * 3 * 64).map(|at| (at as f32 * at as f32 / 90.0).sin()).collect();
//! let trials: Vec<&[f32]> = values.chunks(3 * 64).collect();
//! let (dimensions, device) = (Dimensions::new(3, 64, 2), Device::flex());
//!
//! let network = KcsFcNetConfig::regularised().init(dimensions, 0, &device)?;
//! let signals = fcnet_models::Signals::new(&trials, 3, &device);
//! let settings = FitSettings::default().with_epochs(5);
//! let fitted = fit(network, &signals, &[0, 1, 0, 1], &settings, |_| Ok::<_, fcnet_models::FitError>(()))?;
//! assert_eq!(probabilities(&fitted.network, &trials, 3).len(), 4 * 2);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod compute;
pub mod layers;
mod network;
mod networks;
mod refusal;
#[doc(hidden)]
pub mod trace;
mod training;
mod weights;

pub use compute::{Card, Compute, DeviceChoice, DeviceError};
pub use fcnet_kernels::{Maps, Route, Signals};
pub use network::{Architecture, ConfigError, Dimensions, Network, Output};
pub use networks::*;
pub use training::*;
// The name of version 0.1.0. In the crate `fcnet`, a recipe is what `--recipe` names.
#[doc(hidden)]
pub use training::FitSettings as Recipe;
pub use weights::{Array, Weights, WeightsError, trainable_parameters};
