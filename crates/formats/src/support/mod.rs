//! Parts that several readers share.

pub(crate) mod binary;
pub(crate) mod companion;
pub(crate) mod events;
pub(crate) mod hdf5;
pub(crate) mod layout;
pub(crate) mod records;
pub(crate) mod timeline;
