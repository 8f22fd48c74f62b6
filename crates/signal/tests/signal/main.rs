//! Filters against SciPy, and the cutting of trials.

mod cutting;
mod positions;
mod scipy;
