//! Parts that several readers share.

pub(crate) mod binary;
pub(crate) mod companion;
pub(crate) mod events;
pub(crate) mod hdf5;
pub(crate) mod layout;
pub(crate) mod rates;
pub(crate) mod records;
pub(crate) mod shell;
pub(crate) mod timeline;
pub(crate) mod triggers;
