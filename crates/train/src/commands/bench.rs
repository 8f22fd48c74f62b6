//! `fcnet bench`.

use std::num::NonZeroUsize;
use std::time::Duration;

use anyhow::{Result, bail};
use clap::Args;
use fcnet::decoder::Shape;
use fcnet::internal::wording::{ABSENT, counted};
use fcnet::internal::{Probe, find};
use fcnet::models::Card;
use fcnet::report::columns;
use fcnet::{Device, Error, Model, PROGRAM_VERSION};

use crate::console;

const EXAMPLES: &str = "\
Examples:
  fcnet bench
  fcnet bench --shape 30x8x320 --model eegnet,irkcs-fcnet --device wgpu:1";

const STRETCH: Duration = Duration::from_millis(500);
/// A GPU that is this many times slower on a part of the batch is not given the whole.
const HOPELESS: f64 = 10.0;
/// 4 GiB of samples.
const LARGEST_BATCH: usize = 1 << 30;

#[derive(Args)]
#[group(skip)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// A batch's trials, channels and samples
    #[arg(long, value_name = "TxCxS", default_value = "160x64x320", value_parser = parse_shape)]
    shape: [usize; 3],
    /// The networks to time (default all)
    #[arg(long, value_name = "NAME,…", value_delimiter = ',')]
    model: Vec<String>,
    /// The GPU to set against the processor; auto is the hardware GPU that training would consider
    #[arg(long, value_name = "NAME", default_value = "auto")]
    device: String,
    /// Processor threads (default all cores)
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    threads: Option<u16>,
}

fn parse_shape(text: &str) -> Result<[usize; 3], String> {
    let sizes = text.split(['x', 'X', '×']).map(|size| size.trim().parse().map(NonZeroUsize::get));
    let sizes: Option<[usize; 3]> =
        sizes.collect::<Result<Vec<_>, _>>().ok().and_then(|all| all.try_into().ok());
    match sizes {
        None => Err("write trials, channels and samples, as in 160x64x320".into()),
        Some([..=1, ..]) => Err("a batch needs at least 2 trials".into()),
        Some(sizes) if sizes.into_iter().fold(1, usize::saturating_mul) > LARGEST_BATCH => {
            Err("that batch would take more than 4 GB; time a smaller one".into())
        }
        Some(sizes) => Ok(sizes),
    }
}

pub fn run(arguments: &Arguments, models: &[Model]) -> Result<()> {
    let networks = networks(&arguments.model, models)?;
    let processor = Device::open("cpu")?;
    let gpu = open_gpu(&arguments.device)?;
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let threads = arguments.threads.map_or(cores, usize::from);
    let [trials, channels, samples] = arguments.shape;
    let shape = Shape::unnamed(channels, samples);

    let header = ["network", "cpu, one fold", "cpu, folds side by side", "GPU", "faster"];
    let mut rows = vec![header.map(String::from).to_vec()];
    for network in networks {
        console::note(&format!("timing {}", network.name));
        let probe =
            Probe::new(&network, &network.default_options(), &shape, trials).lasting(STRETCH);
        let alone = probe.on_processor(threads, 1)?.step;
        let together = probe.on_processor(threads, threads)?.step;
        let mut row = vec![network.name.into(), milliseconds(alone), milliseconds(together)];
        row.extend(gpu_cells(&probe, gpu.as_ref(), alone.min(together)));
        rows.push(row);
    }
    let gpu = gpu.map_or("none found".into(), |gpu| gpu.description().to_owned());
    Ok(console::print(&format!(
        "```\nfcnet {PROGRAM_VERSION} on {} {}\ncpu: {}, {}\nGPU: {gpu}\n\
         milliseconds for a training step on {trials} trials × {channels} channels × {samples} samples of noise\n\n{}```\n",
        std::env::consts::OS,
        std::env::consts::ARCH,
        processor.description(),
        counted(threads, "thread"),
        columns(&rows, 1)
    ))?)
}

fn networks(names: &[String], models: &[Model]) -> Result<Vec<Model>> {
    if names.is_empty() {
        return Ok(models
            .iter()
            .filter(|model| model.is_network && !model.is_variant && !model.is_automatic())
            .copied()
            .collect());
    }
    let named: Vec<Model> =
        names.iter().map(|name| find(models, name.trim())).collect::<Result<_, _>>()?;
    if let Some(classical) = named.iter().find(|model| !model.is_network) {
        bail!(Error::Usage(format!(
            "{} is not a network, and always runs on the processor\n  leave it out of --model",
            classical.name
        )));
    }
    Ok(named)
}

fn open_gpu(name: &str) -> Result<Option<Device>> {
    if name == "auto" {
        return Ok(Card::hardware(0).map(|card| Device::open(&card.name())).transpose()?);
    }
    let device = Device::open(name)?;
    if !device.is_gpu() {
        bail!(Error::Usage(format!(
            "--device {name} is no GPU, and the processor is always timed\n  name a GPU, as in --device wgpu, or leave it out"
        )));
    }
    Ok(Some(device))
}

/// The GPU's time and the verdict. A failure is part of the report.
fn gpu_cells(probe: &Probe, gpu: Option<&Device>, processor_step: f64) -> [String; 2] {
    let Some(gpu) = gpu else { return [ABSENT.into(), "cpu".into()] };
    let hopeless_step = HOPELESS * processor_step;
    match probe.on_gpu(gpu, hopeless_step, None).map(|pace| pace.step) {
        Ok(step) if step > hopeless_step => [format!("≥ {}", milliseconds(step)), "cpu".into()],
        Ok(step) if step > processor_step => {
            [milliseconds(step), format!("cpu, {:.1}×", step / processor_step)]
        }
        Ok(step) => [milliseconds(step), format!("GPU, {:.1}×", processor_step / step)],
        Err(error) => {
            ["failed".into(), error.to_string().lines().next().unwrap_or_default().into()]
        }
    }
}

fn milliseconds(seconds: f64) -> String {
    format!("{:.2}", 1000.0 * seconds)
}
