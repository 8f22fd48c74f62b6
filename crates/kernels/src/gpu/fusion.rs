//! Limits Burn's fusion to what gives right answers.
//!
//! Burn 0.22.1 lets a fused element-wise kernel adopt the permuted layout of an input, and then
//! misplaces values if some axes have length one. Adam meets exactly that in the gradient of a
//! spatial filter. The fuser here is Burn's with that choice taken away. Burn's other fusers are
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
use burn_ir::{BaseOperationIr, OperationIr};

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
        CubeFuser::new(RowMajorFuser { trace, device: device.clone(), computes: false })
    }
}

#[derive(Clone)]
struct RowMajorFuser {
    trace: TraceOperationFuser,
    device: CubeDevice,
    /// Reshapes alone are free, but fused they would copy their tensors.
    computes: bool,
}

impl OperationFuser<CubeOptimization> for RowMajorFuser {
    fn fuse(&mut self, operation: &OperationIr) {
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
        self.computes = false;
    }

    fn status(&self) -> FuserStatus {
        self.trace.status()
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
