//! What all charts are drawn with.

pub(crate) mod canvas;
pub(crate) mod colour_bar;
pub(crate) mod contour;
pub(crate) mod frame;
mod map_shapes;
pub(crate) mod palette;
pub(crate) mod scale;
pub(crate) mod spline;
pub(crate) mod text;

pub use canvas::Figure;
pub use colour_bar::ColourBar;
