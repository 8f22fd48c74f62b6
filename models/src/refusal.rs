//! A training's failure as the error of a fit or a study.

use fcnet_core::Error;

use crate::FitError;

impl From<FitError> for Error {
    fn from(error: FitError) -> Self {
        match error {
            FitError::NonFiniteLoss { epoch } => Self::NonFiniteLoss { epoch },
            other => Self::Refused(format!("{other}\n  raise --batch or widen --window")),
        }
    }
}
