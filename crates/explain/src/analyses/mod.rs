//! The analyses, one file each. An analysis takes the models that it can explain, and passes
//! silently over a run that has none.

mod band_power;
pub mod connectivity;
mod csp_maps;
mod erd;
mod kernel_fc;
mod node_maps;
mod occlusion;
mod patterns;
mod selection;
mod skill;
mod windows;
mod wpli;

use fcnet_study::Result;

use crate::output::Output;
use crate::run::Run;

/// In the order of the page.
pub(crate) const ALL: &[fn(&Run, &mut Output) -> Result<()>] = &[
    skill::analyse,
    windows::analyse,
    connectivity::analyse,
    occlusion::analyse,
    kernel_fc::analyse,
    patterns::analyse,
    csp_maps::analyse,
    node_maps::analyse,
    wpli::analyse,
    selection::analyse,
    erd::analyse,
    // Last, because it takes every model that has no map yet.
    band_power::analyse,
];
