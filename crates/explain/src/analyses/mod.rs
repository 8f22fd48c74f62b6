//! The analyses, one file each. An analysis takes the models that it can explain, and passes
//! silently over a run that has none.

mod band_power;
mod csp_maps;
mod node_maps;
mod selection;
mod wpli;

use fcnet_study::Result;

use crate::output::Output;
use crate::run::Run;

/// In the order of the page.
pub(crate) const ALL: &[fn(&Run, &mut Output) -> Result<()>] = &[
    node_maps::analyse,
    wpli::analyse,
    selection::analyse,
    csp_maps::analyse,
    // Last, because it takes every model that has no map yet.
    band_power::analyse,
];
