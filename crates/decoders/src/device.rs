//! Where networks compute.

use fcnet_core::wording::suggest;
use fcnet_core::{Error, Result};
use fcnet_models::{Card, Compute, DeviceChoice};

/// An opened device.
#[derive(Debug, Clone)]
pub struct Device {
    compute: Compute,
    name: String,
    is_automatic: bool,
}

impl Device {
    /// What `--device` takes. A GPU's name may be followed by a card's number, as in `wgpu:1`.
    pub const NAMES: [&str; 5] = ["auto", "cpu", "wgpu", "cuda", "ndarray"];

    /// Opens the device with one of [`NAMES`](Self::NAMES).
    ///
    /// `auto` opens the processor. A long training on it first times a hardware GPU, if there is
    /// one, and moves there if that is faster.
    ///
    /// # Errors
    /// If this machine or this build lacks it.
    pub fn open(name: &str) -> Result<Self> {
        Self::open_for_shard(name, 0)
    }

    /// As [`open`](Self::open), for one of several processes that share a machine's GPUs.
    #[doc(hidden)]
    pub fn open_for_shard(name: &str, shard: usize) -> Result<Self> {
        let (choice, card) = Self::parse(name)?;
        let compute = match (choice, card) {
            (_, Some(number)) => Card::numbered(choice, number).and_then(|card| card.open()),
            (DeviceChoice::Auto, _) => Compute::open(DeviceChoice::Cpu),
            _ if is_gpu(choice) => Card::assigned(choice, shard).and_then(|card| card.open()),
            _ => Compute::open(choice),
        };
        let mut device = Self::of(compute.map_err(Error::refused)?);
        device.is_automatic = choice == DeviceChoice::Auto;
        if card.is_some() {
            device.name = name.into();
        }
        Ok(device)
    }

    /// The kind of device that `name` asks for, and any card's number.
    #[doc(hidden)]
    pub fn parse(name: &str) -> Result<(DeviceChoice, Option<usize>)> {
        let (kind, card) =
            name.split_once(':').map_or((name, None), |(kind, card)| (kind, Some(card)));
        let refuse = |advice| Error::Usage(format!("there is no device \"{name}\"\n  {advice}"));
        let choice = kind.parse().map_err(|_| refuse(suggest(kind, Self::NAMES)))?;
        match card.map(str::parse) {
            None => Ok((choice, None)),
            Some(Ok(number)) if is_gpu(choice) => Ok((choice, Some(number))),
            Some(_) => Err(refuse("only a GPU takes a number, from 0, as in wgpu:1".into())),
        }
    }

    fn of(compute: Compute) -> Self {
        Self { name: compute.name().into(), compute, is_automatic: false }
    }

    /// The GPU that `auto` moves to.
    pub(crate) fn automatic(card: &Card) -> Result<Self> {
        Ok(Self { is_automatic: true, ..Self::of(card.open().map_err(Error::refused)?) })
    }

    /// The devices of this machine. Where there are several cards, each is listed by its number too.
    pub fn available() -> Vec<Self> {
        let mut devices = Vec::new();
        for compute in Compute::available() {
            let cards = compute.is_gpu().then(|| Card::all(compute.choice()).unwrap_or_default());
            devices.push(Self::of(compute));
            let several = cards.filter(|cards| cards.len() > 1).into_iter().flatten();
            devices.extend(several.flat_map(|card| Self::open(&card.name())));
        }
        devices
    }

    /// Its name in `--device`; never `auto`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What it is, for a person.
    pub fn description(&self) -> &str {
        self.compute.description()
    }

    /// Whether it is a GPU, which takes one job at a time.
    pub fn is_gpu(&self) -> bool {
        self.compute.is_gpu()
    }

    /// Whether it was opened as `auto`, which leaves a training free to move.
    pub fn is_automatic(&self) -> bool {
        self.is_automatic
    }

    /// Where work goes on after `error`, if this is a GPU that `auto` chose and that has failed.
    #[doc(hidden)]
    pub fn fallback_after(&self, error: &Error) -> Option<Self> {
        let Error::Device(cause) = error else { return None };
        let processor = Self::open("cpu").ok().filter(|_| self.is_automatic && self.is_gpu())?;
        let cause = cause.lines().next().unwrap_or_default();
        tracing::warn!("{cause}; training goes on with the device cpu");
        Some(processor)
    }

    /// The device as the networks take it.
    pub fn compute(&self) -> &Compute {
        &self.compute
    }
}

fn is_gpu(choice: DeviceChoice) -> bool {
    matches!(choice, DeviceChoice::Wgpu | DeviceChoice::Cuda)
}
