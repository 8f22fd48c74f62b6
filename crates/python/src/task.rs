//! What Python can ask for.

use std::path::PathBuf;

use clap::{Args, Command, FromArgMatches};
use fcnet::datasets::SignalSettings;
use fcnet::study::Observer;
use fcnet::{
    DataSettings, Device, Error, ExplainOptions, ExportFormat, MODELS, ModelFile, Predictor,
    Result, Settings, Source, Study,
};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::trials::Description;

/// Where a model keeps what Python was given, so that a loaded one takes the same arrays.
const INPUT_KEY: &str = "python";

#[derive(Deserialize)]
#[serde(tag = "task", rename_all = "kebab-case")]
pub enum Task {
    Read { flags: Vec<String> },
    Fit { flags: Vec<String>, trials: Description, input: String },
    Compare { flags: Vec<String>, experiment: Option<String>, trials: Option<Description> },
    Explain { flags: Vec<String>, folder: PathBuf, trials: Option<Description> },
    Describe,
    Predict { trials: Description, device: String, recentre: bool, adapt: bool },
    Connectivity { trials: Description },
    Relevance,
    Save { path: PathBuf },
    Export { path: PathBuf, format: Option<String> },
}

/// The large inputs of a task. Those that it does not need are empty.
pub struct Inputs {
    pub samples: Vec<f32>,
    pub model: Vec<u8>,
}

#[derive(Default)]
pub struct Output {
    pub facts: Value,
    pub bytes: Vec<u8>,
}

impl Output {
    fn facts(facts: Value) -> Self {
        Self { facts, bytes: Vec::new() }
    }

    fn numbers<T: bytemuck::Pod>(values: &[T]) -> Self {
        Self { facts: Value::Null, bytes: bytemuck::cast_slice(values).into() }
    }
}

#[derive(Args)]
#[group(skip)]
struct Reading {
    #[command(flatten)]
    data: DataSettings,
    #[command(flatten)]
    signal: SignalSettings,
}

impl Task {
    pub fn run(self, Inputs { samples, model }: Inputs, observer: &dyn Observer) -> Result<Output> {
        let model = || ModelFile::from_bytes(&model);
        match self {
            Self::Read { flags } => read(&parse(flags)?),
            Self::Fit { flags, trials, input } => {
                let study =
                    Study::on_cut_trials(trials.with_samples(samples)?, parse(flags)?, MODELS)?;
                let mut model = study.fit(observer)?;
                model.state.metadata.insert(INPUT_KEY.into(), input);
                Ok(Output { facts: describe(&model), bytes: model.to_bytes() })
            }
            Self::Compare { flags, experiment, trials } => {
                let mut settings: Settings = parse(flags)?;
                if let Some(experiment) = experiment {
                    settings = settings.over_experiment(&experiment)?;
                }
                settings
                    .model
                    .get_or_insert_with(|| fcnet_cli::COMPARED_MODELS.map(String::from).into());
                let trials = trials.map(|trials| trials.with_samples(samples)).transpose()?;
                let kept = trials.as_ref().filter(|_| settings.explain == Some(true)).cloned();
                let study = match trials {
                    Some(trials) => Study::on_cut_trials(trials, settings, MODELS)?,
                    None => Study::new(settings)?,
                };
                let summary = study.run(observer)?;
                if study.wants_explanation() {
                    let mut options = ExplainOptions::of_run(study.folder());
                    options.trials = kept;
                    fcnet::explain(study.folder(), &options)?;
                }
                let (text, unfinished) = (summary.ranking().to_string(), summary.shortfall().len());
                Ok(Output::facts(
                    json!({"folder": summary.folder(), "text": text, "unfinished": unfinished}),
                ))
            }
            Self::Explain { flags, folder, trials } => {
                let names_grouping = flags.iter().any(|flag| flag.starts_with("--group-by"));
                let mut options: ExplainOptions = parse(flags)?;
                if !names_grouping {
                    options.group_by = ExplainOptions::of_run(&folder).group_by;
                }
                options.trials = trials.map(|trials| trials.with_samples(samples)).transpose()?;
                Ok(Output::facts(json!({"text": fcnet::explain(&folder, &options)?.to_string()})))
            }
            Self::Describe => {
                let model = model()?;
                model.decoder(MODELS, &Device::open("cpu")?)?;
                Ok(Output::facts(describe(&model)))
            }
            Self::Predict { trials, device, recentre, adapt } => {
                let predictor = Predictor::new(model()?, MODELS, &Device::open(&device)?)?;
                let predictor = predictor.recentring(recentre).adapting(adapt);
                let trials = predictor.preprocess(trials.with_samples(samples)?)?;
                let predictions = predictor.predict(&trials)?.trials;
                let rejected =
                    predictions.iter().filter(|trial| trial.accepted == Some(false)).count();
                let rows = predictions.into_iter().flat_map(|trial| trial.probabilities);
                Ok(Output {
                    facts: json!({"rejected": rejected}),
                    ..Output::numbers(&rows.collect::<Vec<_>>())
                })
            }
            Self::Connectivity { trials } => {
                let predictor = Predictor::new(model()?, MODELS, &Device::open("cpu")?)?;
                let trials = predictor.preprocess(trials.with_samples(samples)?)?;
                Ok(Output::numbers(&fcnet::connectivity(predictor.model(), &trials)?))
            }
            Self::Relevance => Ok(Output::numbers(&fcnet::channel_relevance(&model()?)?)),
            Self::Save { path } => {
                model()?.export(ExportFormat::Safetensors, &path).map(|()| Output::default())
            }
            Self::Export { path, format } => {
                let named = format.map_or(path.clone(), |format| format!("model.{format}").into());
                let format = ExportFormat::of(&named).ok_or_else(|| {
                    Error::Usage("the format must be onnx, safetensors or h5\n  end the path in one, or give --format".into())
                })?;
                model()?.export(format, &path).map(|()| Output::default())
            }
        }
    }
}

/// `flags` as the command would read them.
fn parse<T: Args + FromArgMatches>(flags: Vec<String>) -> Result<T> {
    let command =
        T::augment_args(Command::new("fcnet").no_binary_name(true).disable_help_flag(true));
    let parsed = command.try_get_matches_from(flags).and_then(|found| T::from_arg_matches(&found));
    parsed.map_err(|error| {
        // What follows is the command's usage line.
        let text = error.to_string();
        let cause = text.split("Usage:").next().unwrap_or_default();
        Error::Usage(cause.trim_start_matches("error: ").trim().replace("\n\n", "\n"))
    })
}

fn read(Reading { data, signal }: &Reading) -> Result<Output> {
    let source = Source::open(data)?;
    let preprocessing = source.resolve(signal, &SignalSettings::default())?;
    let mut all = source.load(&source.subjects()[0], &preprocessing)?;
    for subject in &source.subjects()[1..] {
        all.append(&source.load(subject, &preprocessing)?).map_err(|cause| {
            Error::Refused(format!("subject {subject}: {cause}\n  choose shared --channels, or read it by itself with --subjects"))
        })?;
    }
    Ok(Output { facts: json!(Description::of(&all)), ..Output::numbers(all.data()) })
}

fn describe(model: &ModelFile) -> Value {
    json!({
        "model": model.architecture,
        "options": model.options,
        "channels": model.shape.channels,
        "classes": model.shape.classes,
        "input": model.state.metadata.get(INPUT_KEY),
    })
}
