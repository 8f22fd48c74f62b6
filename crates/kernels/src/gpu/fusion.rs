//! Limits Burn's fusion to what gives right answers.
//!
//! Burn 0.22.1 lets a fused element-wise kernel adopt the permuted layout of an input, and then
//! misplaces values if some axes have length one. Adam meets exactly that in the gradient of a
//! spatial filter. The fuser here is Burn's with that choice taken away. It also leaves alone shapes
//! such as `[n, 1, m]`, where a permuted input passes for a row-major one. Burn's other fusers are
//! left out: each of their kernels has to be tuned, and they save few launches in these networks.

use std::sync::LazyLock;

use burn_cubecl::CubeDevice;
use burn_cubecl::fusion::{
    BUILTIN_NAMES, CubeFuser, CubeOptimization, OptimizationProvider, register, remove,
};
use burn_cubecl_fusion::engine::fuser::TraceOperationFuser;
use burn_cubecl_fusion::engine::settings::{FuseSettings, RefLayoutSetting};
use burn_cubecl_fusion::optim::elemwise::ElemwiseOptimization;
use burn_fusion::{FuserProperties, FuserStatus, OperationFuser};
use burn_ir::{BaseOperationIr, OperationIr, TensorIr};

/// Puts our fuser in the place of Burn's, unless those are already in use.
pub(crate) fn restrict_fusion() -> bool {
    static RESTRICTED: LazyLock<bool> = LazyLock::new(|| {
        BUILTIN_NAMES.into_iter().try_for_each(remove).and_then(|()| register(Provider)).is_ok()
    });
    *RESTRICTED
}

struct Provider;

impl OptimizationProvider for Provider {
    type Operation = ElemwiseOptimization;

    fn fuser(&self, device: &CubeDevice) -> CubeFuser {
        let settings = FuseSettings {
            ref_layout: RefLayoutSetting::OnlyContiguous,
            choose_output_layout: false,
            ..FuseSettings::default()
        };
        let bindings = device.client().properties().hardware.max_bindings;
        let trace = TraceOperationFuser::new(bindings, settings);
        CubeFuser::new(RowMajorFuser {
            trace,
            device: device.clone(),
            computes: false,
            is_closed: false,
        })
    }
}

#[derive(Clone)]
struct RowMajorFuser {
    trace: TraceOperationFuser,
    device: CubeDevice,
    /// Reshapes alone are free, but fused they would copy their tensors.
    computes: bool,
    is_closed: bool,
}

/// Whether an axis of length one comes before a longer one. Its stride can then be anything, and a
/// fused kernel would still find its place by it.
fn hides_its_layout(tensor: &TensorIr) -> bool {
    // A fuser sees numbers that stand for the lengths, and this one always stands for 1.
    const ONE: usize = 0;
    tensor.shape.iter().skip_while(|&&length| length != ONE).any(|&length| length != ONE)
}

impl OperationFuser<CubeOptimization> for RowMajorFuser {
    fn fuse(&mut self, operation: &OperationIr) {
        self.is_closed |= operation.outputs().any(hides_its_layout);
        if self.is_closed {
            return;
        }
        let is_free = matches!(
            operation,
            OperationIr::BaseFloat(BaseOperationIr::Reshape(_)) | OperationIr::Drop(_)
        );
        let before = self.len();
        self.trace.fuse(operation);
        self.computes |= !is_free && self.len() > before;
    }

    fn finish(&mut self) -> CubeOptimization {
        let (trace, device) = (self.trace.finish(), self.device.clone());
        CubeOptimization::new(ElemwiseOptimization::new(trace, device.client(), device, self.len()))
    }

    fn reset(&mut self) {
        self.trace.reset();
        (self.computes, self.is_closed) = (false, false);
    }

    fn status(&self) -> FuserStatus {
        if self.is_closed { FuserStatus::Closed } else { self.trace.status() }
    }

    fn properties(&self) -> FuserProperties {
        let properties = self.trace.properties();
        FuserProperties { ready: properties.ready && self.computes, ..properties }
    }

    fn len(&self) -> usize {
        self.trace.len()
    }

    fn clone_dyn(&self) -> Box<dyn OperationFuser<CubeOptimization>> {
        Box::new(self.clone())
    }
}
