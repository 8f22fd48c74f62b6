//! Operations without weights, for use between layers.
//!
//! Most have a twin among Burn's own. These can also be exported to ONNX, and Burn's cannot.

mod activation;
mod arithmetic;
mod pooling;
mod shape;

pub use activation::{elu, gelu, relu, silu, softmax};
pub use arithmetic::{
    add, add_and_elu, add_and_gelu, add_and_rectify, matmul, mean_dim, multiply, scale,
};
pub use pooling::{average_pool, log_power, max_pool, patch_log_power};
pub use shape::{concat, concat_maps, flatten, narrow, pad, reshape, swap_dims};
