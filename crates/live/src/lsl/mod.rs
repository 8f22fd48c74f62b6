//! Lab Streaming Layer, through the crate `labstream`. Everything here is open to the local network.

mod broadcast;
mod gaps;
mod inlet;
mod outlets;
mod search;
mod survey;

pub use broadcast::{broadcast, broadcast_simulated};
pub use inlet::Inlet;
pub use outlets::{DecisionOutlet, MarkerOutlet};
pub use survey::{Signal, Stream, survey};

/// The name of the stream on which a calibration publishes its cues.
pub const CUE_STREAM: &str = "fcnet-cues";
