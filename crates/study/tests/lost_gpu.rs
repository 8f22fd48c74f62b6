//! Destroys the GPU in the middle of a study. That is for good, hence a process of its own.

use burn::tensor::wgpu::{WgpuBackend, WgpuSetup};
use burn::tensor::{Device, DeviceKind};
use fcnet_study::{Error, Observer, Progress, Settings, Study};

const EXPERIMENT: &str = r#"
    simulate = "subjects=1,trials=12,channels=4"
    model = ["kcs-fcnet"]
    device = "wgpu"
    split = "kfold:3"
    epochs = 4
    no-refit = true
"#;

/// Destroys its devices during the second fold.
struct Saboteur(Vec<WgpuSetup>);

impl Observer for Saboteur {
    fn progress(&self, progress: Progress) {
        if progress.fraction > 0.45 {
            self.0.iter().for_each(|setup| setup.device.destroy());
        }
    }
}

/// Starts the first adapter of each kind, one of which the study then finds already running.
fn start_adapters() -> Vec<WgpuSetup> {
    use DeviceKind::{Cpu, DiscreteGpu, IntegratedGpu, VirtualGpu};
    let start = |kind| {
        let options = Device::wgpu_options().device_kind(kind).graphics_api(WgpuBackend::Vulkan);
        options.init_with_setup().ok().map(|(_, setup)| setup)
    };
    [DiscreteGpu(0), IntegratedGpu(0), VirtualGpu(0), Cpu].into_iter().filter_map(start).collect()
}

#[test]
#[ignore = "needs Vulkan"]
fn a_lost_gpu_ends_the_study_clearly_and_keeps_the_finished_folds() {
    let saboteur = Saboteur(start_adapters());
    let out = tempfile::tempdir().unwrap();
    let mut settings: Settings = toml::from_str(EXPERIMENT).unwrap();
    settings.out = Some(out.path().into());

    let error = Study::new(settings).unwrap().run(&saboteur).map(drop).unwrap_err();

    let message = error.to_string();
    assert!(matches!(error, Error::Device(_)), "{message}");
    assert!(message.contains("fold 1: the GPU was lost"), "{message}");
    assert_eq!(message.lines().count(), 2, "the cause, then the remedy");
    let kept = |file: &str| out.path().join("folds/kcs-fcnet/1").join(file).exists();
    assert!(kept("fold-0.json") && kept("fold-0.safetensors") && !kept("fold-1.json"));
}
