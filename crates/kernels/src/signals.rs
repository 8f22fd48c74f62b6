//! A batch of trials on a device.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use burn::tensor::{Device, Int, Tensor, TensorData};
use rayon::prelude::*;

use crate::{
    Maps, Padding, Route, WindowMoments,
    moments::TrialSums,
    restrict_gpu_fusion,
    route::is_gpu,
    simd::{
        self, Buffer, ChannelSpectra, Packed, Selection,
        autodiff::{Values, constant},
    },
    twins::{self, Twin},
};
#[cfg(feature = "gpu")]
use crate::{gpu, maps::Layout};

/// Trials of shape `[trials, channels, samples]`, ready for a network. They take no gradient.
///
/// Make them once for a whole fit and [`select`](Self::select) batches from them: what depends on
/// the data alone is then worked out only once, and the data stay on the device.
#[derive(Clone, Debug)]
pub struct Signals {
    /// The CPU kernels copy a batch out of the source only if a layer asks for it.
    maps: Arc<OnceLock<Maps>>,
    route: Route,
    source: Arc<Source>,
    /// Which of the source's trials these are.
    members: Arc<[usize]>,
    moments: Arc<BatchMoments>,
}

/// The window moments of one batch, for the CPU kernels, Burn's operations and the GPU kernels.
#[derive(Debug)]
struct BatchMoments {
    table: Memo<Values>,
    tensors: Memo<WindowMoments>,
    #[cfg(feature = "gpu")]
    buffers: Memo<gpu::Buffer>,
}

impl BatchMoments {
    fn unknown() -> Arc<Self> {
        Arc::new(Self {
            table: Memo::new(),
            tensors: Memo::new(),
            #[cfg(feature = "gpu")]
            buffers: Memo::new(),
        })
    }
}

/// The host's copy of the trials that a batch was selected from, as `[trials, samples, width]`.
#[derive(Debug)]
struct Source {
    values: Values,
    channels: usize,
    samples: usize,
    width: usize,
    twins: OnceLock<Vec<Twin>>,
    /// Only of the trials that are no twin of an earlier one.
    sums: Memo<Arc<[Option<TrialSums>]>>,
    /// By the length of the filters that they serve.
    spectra: Memo<Option<ChannelSpectra>, usize>,
    /// All the trials after a fixed filter, by its taps.
    filtered: Memo<Signals, Arc<[f32]>>,
}

/// Results remembered for each key, which by default is a window length and a padding.
#[derive(Debug)]
struct Memo<T, K = (usize, Padding)>(Mutex<Vec<(K, T)>>);

impl<T: Clone, K: PartialEq> Memo<T, K> {
    fn new() -> Self {
        Self(Mutex::default())
    }

    fn get(&self, key: K, compute: impl FnOnce() -> T) -> T {
        // Not locked while computing: that runs on rayon, whose threads may come back here.
        let entries = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let known = entries().iter().find(|entry| entry.0 == key).map(|entry| entry.1.clone());
        known.unwrap_or_else(|| {
            let value = compute();
            entries().push((key, value.clone()));
            value
        })
    }
}

impl Signals {
    /// Puts trials, each `[channels, samples]` in row-major order, on the fastest route of `device`.
    ///
    /// # Panics
    /// If there are no trials, or they are not all `channels` rows of one length. On a GPU, also if
    /// it is too late for [`restrict_gpu_fusion`].
    pub fn new(trials: &[&[f32]], channels: usize, device: &Device) -> Self {
        Self::on_route(trials, channels, device, Route::for_device(device))
    }

    /// As [`new`](Self::new), from `[trials, channels, samples]` and on that tensor's device.
    ///
    /// The values pass through the host and leave their graph, so call it before a network, not
    /// inside one.
    pub fn from_tensor(trials: Tensor<3>) -> Self {
        let ([_, channels, samples], device) = (trials.dims(), trials.device());
        let values: Vec<f32> = trials.into_data().iter::<f32>().collect();
        let trials: Vec<&[f32]> = values.chunks(channels * samples).collect();
        Self::new(&trials, channels, &device)
    }

    /// As [`new`](Self::new), on a route of the caller's choice.
    pub fn on_route(trials: &[&[f32]], channels: usize, device: &Device, route: Route) -> Self {
        let (count, samples) = (trials.len(), trials[0].len() / channels);
        assert!(trials.iter().all(|trial| trial.len() == channels * samples), "ragged trials");
        assert!(
            !is_gpu(device) || restrict_gpu_fusion(),
            "call restrict_gpu_fusion, or open the device with Compute, before using any GPU"
        );
        let width = match route {
            Route::Simd(vectors) => vectors.row_width(channels),
            _ => channels,
        };
        let rows = simd::pack_trials(trials, channels, width).into_tensor([count, samples, width]);
        let maps = match route {
            Route::Simd(vectors) => {
                Maps::packed(Packed { tensor: constant(rows.clone()), maps: channels, vectors })
            }
            #[cfg(feature = "gpu")]
            Route::Rewritten
                if is_gpu(device)
                    && device.settings().float_dtype == burn::tensor::FloatDType::F32 =>
            {
                Maps(Layout::Gpu(gpu::Pieces::upload(trials, channels, device)))
            }
            _ => {
                let data = TensorData::new(trials.concat(), [count, channels, samples]);
                Maps::from(Tensor::from_data(data, &device.clone().without_autodiff()))
            }
        };
        let source = Arc::new(Source {
            values: Values::new(rows),
            channels,
            samples,
            width,
            twins: OnceLock::new(),
            sums: Memo::new(),
            spectra: Memo::new(),
            filtered: Memo::new(),
        });
        let (maps, moments) = (Arc::new(maps.into()), BatchMoments::unknown());
        Self { maps, route, source, members: (0..count).collect(), moments }
    }

    /// The trials at these positions, in this order.
    pub fn select(&self, positions: &[usize]) -> Self {
        let members: Arc<[usize]> = positions.iter().map(|&at| self.members[at]).collect();
        let maps = match self.route {
            Route::Simd(_) => OnceLock::new(),
            #[cfg(feature = "gpu")]
            _ if let Some(pieces) = self.pieces()
                && !positions.is_empty() =>
            {
                Maps(Layout::Gpu(pieces.select(positions))).into()
            }
            _ => {
                let positions: Vec<i32> = positions.iter().map(|&at| at as i32).collect();
                let positions = Tensor::<1, Int>::from_data(positions.as_slice(), &self.device());
                Maps::from(self.tensor().select(0, positions)).into()
            }
        };
        let (source, moments) = (self.source.clone(), BatchMoments::unknown());
        Self { maps: Arc::new(maps), route: self.route, source, members, moments }
    }

    /// These trials with each channel filtered by `taps`, under [`Padding::same`]. The trials that
    /// they were selected from are filtered once, for all their batches.
    pub fn filtered(&self, taps: &Arc<[f32]>) -> Self {
        let [count, channels, samples] = self.dims();
        let all = self.source.filtered.get(taps.clone(), || {
            let values = self.source.filter(channels, taps);
            let trials: Vec<&[f32]> = values.chunks(channels * samples).collect();
            Self::on_route(&trials, channels, &self.device(), self.route)
        });
        let is_whole = count == all.members.len() && self.members == all.members;
        if is_whole { all } else { all.select(&self.members) }
    }

    /// `[trials, channels, samples]`.
    pub fn dims(&self) -> [usize; 3] {
        [self.members.len(), self.source.channels, self.source.samples]
    }

    /// The device that holds the trials.
    pub fn device(&self) -> Device {
        self.maps.get().map_or_else(Device::flex, Maps::device)
    }

    /// How operations on these trials run.
    pub fn route(&self) -> Route {
        self.route
    }

    /// The trials for Burn's own layers, as `[trials, channels, samples]`.
    pub fn tensor(&self) -> Tensor<3> {
        self.maps().into_tensor()
    }

    /// The trials for the fused layers, with a map for each channel.
    pub fn maps(&self) -> Maps {
        let copy = || simd::select_trials(&self.selection().expect("the other routes have copied"));
        self.maps.get_or_init(|| Maps::packed(copy())).clone()
    }

    /// The trials where they lie in their source, if they run in the CPU kernels.
    pub(crate) fn selection(&self) -> Option<Selection> {
        let Route::Simd(vectors) = self.route else { return None };
        let Source { channels, samples, .. } = *self.source;
        let (values, members) = (self.source.values.clone(), self.members.to_vec());
        Some(Selection { vectors, values, channels, samples, members })
    }

    /// The source's spectra and which of them are this batch's, if filters of `taps` taps gain by them.
    pub(crate) fn spectra(&self, taps: usize) -> Option<(ChannelSpectra, Arc<[usize]>)> {
        let spectra = self.source.spectra.get(taps, || {
            let members = (0..self.source.trials()).collect();
            ChannelSpectra::if_faster(&Selection { members, ..self.selection()? }, taps)
        });
        Some((spectra?, self.members.clone()))
    }

    /// For each trial of the source.
    pub(crate) fn twins(&self) -> &[Twin] {
        self.source.twins()
    }

    /// This batch's [table](WindowMoments::table) of window moments.
    pub(crate) fn table_of_moments(&self, taps: usize, padding: Padding) -> Values {
        self.moments.table.get((taps, padding), || {
            let table = self.source.moments(&self.members, taps, padding);
            Values::new(Buffer::copy_of(&table).into_tensor([table.len()]))
        })
    }

    /// The moments of what a temporal filter of `taps` taps sees of this batch.
    pub fn window_moments(&self, taps: usize, padding: Padding) -> WindowMoments {
        self.moments.tensors.get((taps, padding), || {
            let table = self.source.moments(&self.members, taps, padding);
            WindowMoments::new(table, taps, self.windows(taps, padding), &self.device())
        })
    }

    /// How many windows of `taps` samples this batch has.
    pub(crate) fn windows(&self, taps: usize, padding: Padding) -> usize {
        let [trials, channels, samples] = self.dims();
        trials * channels * (samples + padding.total() + 1 - taps)
    }
}

#[cfg(feature = "gpu")]
impl Signals {
    /// The trials, if they run in the GPU kernels.
    pub(crate) fn pieces(&self) -> Option<&gpu::Pieces> {
        self.maps.get()?.pieces()
    }

    /// This batch's [table](WindowMoments::table) of window moments, which `upload` takes there.
    pub(crate) fn moments_on_gpu(
        &self,
        taps: usize,
        padding: Padding,
        upload: impl FnOnce(&[f32]) -> gpu::Buffer,
    ) -> gpu::Buffer {
        self.moments
            .buffers
            .get((taps, padding), || upload(&self.source.moments(&self.members, taps, padding)))
    }

    /// The same table, on the host, for the trials at these positions.
    pub(crate) fn moments_of(
        &self,
        positions: &[usize],
        taps: usize,
        padding: Padding,
    ) -> Vec<f32> {
        let members: Vec<usize> = positions.iter().map(|&at| self.members[at]).collect();
        self.source.moments(&members, taps, padding)
    }
}

impl Source {
    fn twins(&self) -> &[Twin] {
        self.twins
            .get_or_init(|| twins::find(&self.values, self.samples, self.width, self.channels))
    }

    fn moments(&self, members: &[usize], taps: usize, padding: Padding) -> Vec<f32> {
        let twins = self.twins();
        let sums = self.sums.get((taps, padding), || {
            let of_original = |(trial, twin): (usize, &Twin)| {
                let of_trial = || TrialSums::new(self.trial(trial), self.width, taps, padding);
                (twin.original == trial).then(of_trial)
            };
            twins.par_iter().enumerate().map(of_original).collect::<Vec<_>>().into()
        });
        let of_member = |&trial: &usize| sums[twins[trial].original].as_ref();
        let members: Vec<_> = members.iter().filter_map(of_member).collect();
        let windows = self.channels * (self.samples + padding.total() + 1 - taps);
        WindowMoments::table(&members, members.len() * windows)
    }

    /// `[trials, channels, samples]` after `taps`, computed on the processor.
    fn filter(&self, channels: usize, taps: &[f32]) -> Vec<f32> {
        let host = Device::flex();
        let shape = [self.trials(), self.samples, self.width];
        let rows = Tensor::<3>::from_data(TensorData::new(self.values.to_vec(), shape), &host);
        let trials = rows.narrow(2, 0, channels).swap_dims(1, 2);
        let maps = match Route::for_device(&host) {
            Route::Simd(vectors) => Maps::packed(Packed::pack(trials, vectors)),
            _ => trials.into(),
        };
        let weight = TensorData::new(taps.repeat(channels), [channels, taps.len()]);
        let filtered = maps.filter_each(Tensor::from_data(weight, &host), None).into_tensor();
        filtered.into_data().iter::<f32>().collect()
    }

    fn trials(&self) -> usize {
        self.values.len() / (self.samples * self.width)
    }

    fn trial(&self, trial: usize) -> &[f32] {
        let size = self.samples * self.width;
        &self.values[trial * size..][..size]
    }
}
