//! Which vector instructions the CPU kernels run with.

use std::{fmt, sync::OnceLock};

use fearless_simd::{Level, Simd, SimdBase, dispatch};

const OVERRIDE: &str = "FCNET_SIMD";

/// A set of vector instructions that this processor has.
#[derive(Clone, Copy, Debug)]
pub struct Vectors {
    level: Level,
    name: &'static str,
}

impl Vectors {
    /// Every set that this processor can run, widest first.
    pub fn available() -> Vec<Self> {
        let best = Level::new();
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        let sets = [
            (best.as_avx512().map(Level::Avx512), "avx512"),
            (best.as_avx2().map(Level::Avx2), "avx2"),
            (Some(Level::baseline()), "sse2"),
        ];
        #[cfg(target_arch = "aarch64")]
        let sets = [(Some(best), "neon")];
        #[cfg(not(any(target_arch = "x86", target_arch = "x86_64", target_arch = "aarch64")))]
        let sets = [(Some(best), "portable")];
        sets.into_iter().filter_map(|(level, name)| Some(Self { level: level?, name })).collect()
    }

    /// The widest set, or the one that the environment variable `FCNET_SIMD` names.
    ///
    /// # Errors
    /// With a message for the user, if the variable names a set that this processor lacks.
    pub fn chosen() -> Result<Self, String> {
        static CHOSEN: OnceLock<Result<Vectors, String>> = OnceLock::new();
        let choose = || {
            let sets = Self::available();
            let wanted = std::env::var(OVERRIDE).unwrap_or_default();
            let matches = |set: &&Self| wanted.is_empty() || wanted.eq_ignore_ascii_case(set.name);
            sets.iter().find(matches).copied().ok_or_else(|| {
                let names: Vec<_> = sets.iter().map(|set| set.name).collect();
                format!(
                    "{OVERRIDE} asks for {wanted:?}, but this processor has {}\n  \
                     name one of those, or unset {OVERRIDE}",
                    names.join(", ")
                )
            })
        };
        CHOSEN.get_or_init(choose).clone()
    }

    /// The chosen set, or the widest if the choice is wrong: opening a device has reported that.
    pub(crate) fn usual() -> Self {
        Self::chosen().unwrap_or_else(|_| Self::available()[0])
    }

    pub(crate) fn level(self) -> Level {
        self.level
    }

    /// The length of a row that holds `values` values in whole vectors.
    pub(crate) fn row_width(self, values: usize) -> usize {
        fn lanes<S: Simd>(_: S) -> usize {
            S::f32s::LEN
        }
        values.next_multiple_of(dispatch!(self.level, simd => lanes(simd)))
    }
}

impl fmt::Display for Vectors {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}
