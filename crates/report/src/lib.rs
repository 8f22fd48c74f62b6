//! SVG figures, tables, and the one offline page that holds them.
//!
//! Everything here takes plain numbers and text, and escapes the text. A chart becomes a [`Figure`];
//! figures, [`Table`]s and paragraphs go on a [`Page`].
//!
//! ```
//! use fcnet_report::{Intervals, Page, Value};
//!
//! let mut chart = Intervals::new("Accuracy (%)");
//! chart.row(Value::new("ts-lr", 63.7).interval(Some([55.0, 72.4])), &[]);
//! let mut page = Page::new("Left against right", "12 subjects");
//! page.section("Ranking").figure("ranking", chart.draw(), "Means with 95% confidence intervals.");
//! assert!(page.html().contains("<svg"));
//! ```

mod charts;
mod columns;
mod draw;
mod page;
mod table;

pub use charts::{
    Bars, Boxes, Confusions, Connectogram, Connectograms, Curves, Dots, Grade, Heatmap, Intervals,
    Lines, Parity, PianoRolls, Profile, Rasters, ScalpMap, ScalpMaps, Scatter, Sweeps, Thumbnails,
    Tiles, Traces, Value,
};
#[doc(hidden)]
pub use columns::columns;
pub use draw::{ColourBar, Figure};
pub use page::Page;
pub use table::Table;
