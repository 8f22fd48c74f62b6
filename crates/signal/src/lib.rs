//! EEG in memory and what is done to it before a decoder sees it.
//!
//! A [`Recording`] is a continuous signal with events; [`Trials`] are equal windows of it with
//! their labels; a [`Preprocessing`] says how to get from one to the other. Samples are `f32`
//! microvolts, times are seconds and frequencies are hertz throughout.

mod biosemi;
mod butterworth;
mod channel;
mod cut;
mod epochs;
mod error;
mod filter;
mod label;
mod montage;
mod plan;
mod position;
mod preprocessing;
mod recording;
mod resample;
mod running;
mod trials;
mod welch;

pub use biosemi::{biosemi_direction, biosemi_labels, is_biosemi_128};
pub use channel::{
    Channel, ChannelKind, channel_key, find_channels, tidy_channel_name, unique_channel_names,
};
pub use cut::{Cut, DropReason, NonFinite};
pub use epochs::Epochs;
pub use error::{Error, Result};
pub use filter::{Sample, Sos};
pub use label::label_key;
pub use montage::Montage;
pub use position::Position;
pub use preprocessing::{Band, Preprocessing, Window};
pub use recording::{Event, Recording, Segment};
pub use resample::Resampler;
#[doc(hidden)]
pub use running::RunningPreprocessing;
pub use trials::{DroppedTrial, TrialInfo, Trials};
pub use welch::Welch;
