//! Fused operations for EEG networks, with their backward passes.
