//! What all charts are drawn with.

pub(crate) mod canvas;
pub(crate) mod frame;
pub(crate) mod palette;
pub(crate) mod scale;
pub(crate) mod text;

pub use canvas::Figure;
