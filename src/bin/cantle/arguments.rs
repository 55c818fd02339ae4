//! The commands and their flags.

use std::path::PathBuf;

use clap::builder::{PathBufValueParser, TypedValueParser};
use clap::{Args, Parser, Subcommand};

use super::choices::*;

/// Trains robust classifiers and regressions by solving minimax problems.
#[derive(Parser)]
#[command(
    name = "cantle",
    version,
    after_help = "Examples:
  cantle demo
  cantle inspect people.csv --label income
  cantle train people.csv --label income --group sex,income --tune --out model.safetensors
  cantle predict model.safetensors new.csv
  cantle train --help"
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Compare an ordinary and a robust classifier on generated rows
    Demo,
    /// Show what `train` would make of each column of a file, without training
    #[command(allow_negative_numbers = true)]
    Inspect(Box<Inspect>),
    /// Train a classifier or a regression on a table or a LIBSVM file
    #[command(
        allow_negative_numbers = true,
        args_override_self = true,
        after_help = "A column is a name or a number from 1. A flag that the method or objective would ignore is an error.

Examples:
  cantle train people.csv --label income --group sex,income --holdout 0.2 --out model.safetensors
  cantle train houses.csv --label price --loss squared --group town
  cantle train rows.svm --objective cvar --level 0.7 --report run.html
  cantle train rows.svm --objective worst-loss --method shuffling --step 5 --trace run.jsonl
  cantle train rows.svm --model mlp --checkpoint run.checkpoint --resume"
    )]
    Train(Box<Train>),
    /// Write each row's predicted label and score, or its predicted number, as CSV
    Predict {
        /// A file that `train --out` wrote
        model: PathBuf,
        /// The rows, with or without labels; - is standard input
        file: PathBuf,
        #[command(flatten)]
        extras: ExtraColumns,
        #[command(flatten)]
        layout: LayoutFlags,
    },
    /// Audit a saved model on labelled rows: each group's figures, the gaps between groups, and any shift
    Evaluate(Box<Evaluate>),
    /// Say what a saved model does with each column
    Explain {
        /// A file that `train --out` wrote
        model: PathBuf,
        /// Write one JSON object
        #[arg(long)]
        json: bool,
    },
    /// Draw the traces of one or more runs
    Plot {
        /// Files that `train --trace` wrote
        #[arg(required = true)]
        traces: Vec<PathBuf>,
        /// The picture: .svg or .html
        #[arg(long, value_name = "FILE")]
        out: PathBuf,
        /// The horizontal axis
        #[arg(long, default_value = "epochs")]
        axis: AxisName,
    },
    /// Write a completion script for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[derive(Args)]
pub struct Inspect {
    /// A table, a workbook or LIBSVM text, plain or compressed; - is standard input
    pub file: PathBuf,
    /// Write one JSON object
    #[arg(long)]
    pub json: bool,
    /// squared and huber make the label a number to predict [default: logistic]
    #[arg(long)]
    pub loss: Option<LossName>,
    #[command(flatten)]
    pub columns: Columns,
    #[command(flatten)]
    pub layout: LayoutFlags,
}

#[derive(Args)]
pub struct Evaluate {
    /// A file that `train --out` wrote
    pub model: PathBuf,
    /// The labelled rows; - is standard input
    pub file: PathBuf,
    /// Report on these columns' groups, whether or not training knew of them [default: those of training]
    #[arg(long, value_name = "COL,...", value_delimiter = ',')]
    pub group: Vec<String>,
    /// Save the audit as one page
    #[arg(long, value_name = "FILE.html")]
    pub report: Option<PathBuf>,
    /// Write one JSON object
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub attack: AttackFlags,
    #[command(flatten)]
    pub layout: LayoutFlags,
}

#[derive(Args)]
pub struct Train {
    /// A table, a workbook or LIBSVM text, plain or compressed; - is standard input
    pub file: PathBuf,
    #[command(flatten)]
    pub model: Model,
    #[command(flatten)]
    pub columns: Columns,
    #[command(flatten)]
    pub other_rows: SetAside,
    #[command(flatten)]
    pub solver: Solver,
    #[command(flatten)]
    pub run: Run,
    #[command(flatten)]
    pub outputs: Outputs,
    #[command(flatten)]
    pub layout: LayoutFlags,
}

#[derive(Args)]
#[command(next_help_heading = "Objective and model")]
#[group(skip)]
pub struct Model {
    /// Let cross-validation choose what the other flags leave open, for the best worst group on unseen rows
    #[arg(long, conflicts_with_all = ["validate", "checkpoint"])]
    pub tune: bool,
    /// With --tune: keep numbers as they are read, or make ramps between their quantiles
    #[arg(long, requires = "tune")]
    pub numbers: Option<NumbersName>,
    /// What is minimised [default: group]
    #[arg(long)]
    pub objective: Option<ObjectiveName>,
    /// Each row's loss; squared and huber make the label a number to predict [default: logistic]
    #[arg(long)]
    pub loss: Option<LossName>,
    /// The share of rows for cvar [default: 0.5]; the power for extremile [default: 2]; the rate for esrm, and the price for chi2, kl and adversarial [default: 1]
    #[arg(long, value_name = "X")]
    pub level: Option<f64>,
    /// For cvar, extremile and esrm: the chi-squared price of uneven weights [default: 0]
    #[arg(long, value_name = "X", allow_hyphen_values = true)]
    pub shift_cost: Option<f64>,
    /// A ball in place of a price: of the rows' weights for chi2, kl and tv; around each row for adversarial, where a table's features are standardised
    #[arg(long, value_name = "R", conflicts_with = "level", allow_hyphen_values = true)]
    pub radius: Option<f64>,
    /// The norm of adversarial's ball [default: l2]
    #[arg(long, requires = "radius")]
    pub norm: Option<NormName>,
    /// Keep the groups' true rates of positive predictions within --slack of each other; the objective is then average unless it is given
    #[arg(long)]
    pub fair: Option<CriterionName>,
    /// The most by which two groups' rates may differ [default: 0.02]
    #[arg(long, value_name = "X", requires = "fair")]
    pub slack: Option<f64>,
    /// Find at least this share of every group's positive rows, or of each of many classes
    #[arg(long, value_name = "X")]
    pub min_recall: Option<f64>,
    /// With --fair or --min-recall: aim so far inside the bound that it holds on new rows with about this probability
    #[arg(long, value_name = "P")]
    pub confidence: Option<f64>,
    /// What gives the score [default: linear]
    #[arg(long)]
    pub model: Option<ModelName>,
    /// The widths of an mlp's hidden layers [default: 64]
    #[arg(long, value_name = "N,...", value_delimiter = ',')]
    pub hidden: Vec<usize>,
    /// Give the score no intercept; worst-loss and auc never have one
    #[arg(long)]
    pub no_intercept: bool,
    /// The weight of half the squared norm of the weights [default: 1e-4]
    #[arg(long, value_name = "X", allow_hyphen_values = true)]
    pub l2: Option<f64>,
    /// The weight of their l1 norm
    #[arg(long, value_name = "X", default_value = "0", allow_hyphen_values = true)]
    pub l1: f64,
}

#[derive(Args)]
#[command(next_help_heading = "Columns")]
pub struct Columns {
    /// The column of labels [default: the last]
    #[arg(long, value_name = "COL")]
    pub label: Option<String>,
    /// Which of two labels is positive [default: the larger number, or the later text]
    #[arg(long, value_name = "VALUE")]
    pub positive: Option<String>,
    /// Columns whose combinations are the groups [default: the label; one group in a regression]
    #[arg(long, value_name = "COL,...", value_delimiter = ',')]
    pub group: Vec<String>,
    /// Columns that are not features
    #[arg(long, value_name = "COL,...", value_delimiter = ',')]
    pub drop: Vec<String>,
    /// The only columns that are features
    #[arg(long, value_name = "COL,...", value_delimiter = ',')]
    pub keep: Vec<String>,
    /// Columns that hold categories, though they look like numbers or ids
    #[arg(long, value_name = "COL,...", value_delimiter = ',')]
    pub categorical: Vec<String>,
    /// The column of weights: a row of weight k counts as k copies of itself
    #[arg(long, value_name = "COL")]
    pub weight: Option<String>,
    /// Keep rows that share a value here, such as a patient or a site, on one side of every holdout and fold
    #[arg(long, value_name = "COL")]
    pub split_by: Option<String>,
    /// Hold out the latest rows by this column, and test each fold on later rows than it trained on
    #[arg(long, value_name = "COL")]
    pub time: Option<String>,
}

#[derive(Args)]
#[command(next_help_heading = "Other rows")]
pub struct SetAside {
    /// Rows to report on, not to train on
    #[arg(long, value_name = "FILE", conflicts_with = "holdout")]
    pub test: Option<PathBuf>,
    /// Set this share of each class and group aside to report on
    #[arg(long, value_name = "SHARE")]
    pub holdout: Option<f64>,
    /// Return the epoch that is best on these rows, and stop early: a file, or a share of the training rows
    #[arg(long, value_name = "FILE|SHARE", value_parser = PathBufValueParser::new().map(ValidationRows::from))]
    pub validate: Option<ValidationRows>,
}

/// Where the rows of `--validate` come from.
#[derive(Clone)]
pub enum ValidationRows {
    File(PathBuf),
    Share(f64),
}

impl From<PathBuf> for ValidationRows {
    fn from(path: PathBuf) -> Self {
        path.to_str().and_then(|text| text.parse().ok()).map_or(Self::File(path), Self::Share)
    }
}

#[derive(Args)]
pub struct ExtraColumns {
    /// Columns of a table to write first, as they are in the file
    #[arg(long, value_name = "COL,...", value_delimiter = ',')]
    pub carry: Vec<String>,
    /// With two classes, write a last column with the calibrated probability of the positive one
    #[arg(long)]
    pub probability: bool,
    /// Write the N columns that move each row's score most, with what each adds to the baseline
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    pub reasons: Option<u32>,
}

#[derive(Args)]
pub struct AttackFlags {
    /// Also report under a 40-step projected-gradient attack of this radius; a table's features are standardised
    #[arg(long, value_name = "R", allow_hyphen_values = true)]
    pub attack: Option<f64>,
    /// The attack's norm [default: that of the model's training, or else l2]
    #[arg(long, requires = "attack")]
    pub norm: Option<NormName>,
}

#[derive(Args)]
#[command(next_help_heading = "Method")]
pub struct Solver {
    /// How it is solved
    #[arg(long, default_value = "auto")]
    pub method: MethodName,
    /// The step of an epoch; of one batch for scgd and prox-linear [default: 1]
    #[arg(long, value_name = "X", allow_hyphen_values = true)]
    pub step: Option<f64>,
    /// The adversary's step, for alternating, sgda and extragradient [default: 1]
    #[arg(long, value_name = "X", allow_hyphen_values = true)]
    pub ascent_step: Option<f64>,
    /// Divide both steps by (t + 1)^X after t epochs [default: 0]
    #[arg(long, value_name = "X")]
    pub step_decay: Option<f64>,
    /// A number or `decaying`, for shuffling, scgd and prox-linear [default: decaying]
    #[arg(long, value_name = "X|decaying", value_parser = smoothing, allow_hyphen_values = true)]
    pub smoothing: Option<cantle::solve::Schedule>,
    /// The estimator of shuffling [default: running]
    #[arg(long)]
    pub estimator: Option<EstimatorName>,
    /// The ascent of alternating [default: shuffled]
    #[arg(long)]
    pub ascent: Option<AscentName>,
    /// Its rounds of ascent in an epoch [default: 1]
    #[arg(long, value_name = "S")]
    pub ascent_rounds: Option<usize>,
    /// How the players of sgda take turns [default: simultaneous]
    #[arg(long)]
    pub turns: Option<TurnsName>,
    /// The weight of the newest batch in scgd's average [default: 0.5]
    #[arg(long, value_name = "X")]
    pub averaging: Option<f64>,
    /// The order of the rows [default: reshuffle]
    #[arg(long)]
    pub order: Option<OrderName>,
    /// Steps in an epoch [default: 32; auto chooses]
    #[arg(long, value_name = "K", conflicts_with = "batch_size")]
    pub blocks: Option<usize>,
    /// Rows in a step
    #[arg(long, value_name = "B")]
    pub batch_size: Option<usize>,
}

#[derive(Args)]
#[command(next_help_heading = "Run")]
pub struct Run {
    /// The most epochs [default: 200; up to 1000 for auto]
    #[arg(long, value_name = "N")]
    pub epochs: Option<usize>,
    /// The bound on the gradient mapping, or on auto's KKT residuals; 0 runs every epoch [default: an objective good to 1e-4]
    #[arg(long, value_name = "X", allow_hyphen_values = true)]
    pub tolerance: Option<f64>,
    /// Stop after the epoch in which this time has passed
    #[arg(long, value_name = "SECONDS")]
    pub time_limit: Option<f64>,
    /// Which iterate is returned, if the run does not converge
    #[arg(long, default_value = "last")]
    pub output: OutputName,
    /// Epochs between measurements
    #[arg(long, value_name = "N", default_value = "1")]
    pub measure_every: usize,
    /// The seed of the orders, the rows set aside and an mlp's first weights
    #[arg(long, value_name = "N", default_value = "0")]
    pub seed: u64,
    /// The most threads; the result does not depend on it [default: all]
    #[arg(long, value_name = "N")]
    pub threads: Option<usize>,
    /// The float type of the model; f32 is faster for dense networks
    #[arg(long, default_value = "f64")]
    pub precision: PrecisionName,
    /// The burn backend of the tape
    #[arg(long, default_value = "flex")]
    pub backend: BackendName,
    /// What computes values and gradients
    #[arg(long, default_value = "auto")]
    pub engine: EngineName,
}

#[derive(Args)]
#[command(next_help_heading = "Results")]
pub struct Outputs {
    /// Save the model, as safetensors; - is standard output
    #[arg(long, value_name = "MODEL")]
    pub out: Option<PathBuf>,
    /// Save a JSON line for each measured epoch; - is standard output
    #[arg(long, value_name = "FILE.jsonl")]
    pub trace: Option<PathBuf>,
    /// Save a page for a reviewer, or the charts as .svg
    #[arg(long, value_name = "FILE.html")]
    pub report: Option<PathBuf>,
    /// Keep a checkpoint in this file
    #[arg(long, value_name = "FILE")]
    pub checkpoint: Option<PathBuf>,
    /// Go on from the checkpoint, if there is one yet
    #[arg(long, requires = "checkpoint")]
    pub resume: bool,
    /// Write one JSON object to standard output, and nothing else there
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
#[command(next_help_heading = "File layout (each is detected unless given)")]
pub struct LayoutFlags {
    /// The kind of file
    #[arg(long)]
    pub format: Option<FormatName>,
    /// What stands between cells
    #[arg(long)]
    pub separator: Option<SeparatorName>,
    /// Whether the first row names the columns
    #[arg(long)]
    pub header: Option<Answer>,
    /// Lines to pass over at the top
    #[arg(long, value_name = "N")]
    pub skip_lines: Option<usize>,
    /// The character encoding
    #[arg(long, ignore_case = true)]
    pub encoding: Option<EncodingName>,
    /// The decimal mark
    #[arg(long)]
    pub decimal: Option<DecimalName>,
    /// The order of day, month and year in dates like 01/02/03
    #[arg(long)]
    pub date_order: Option<DateOrderName>,
    /// A workbook's sheet, by name or number [default: the first that has a table]
    #[arg(long, value_name = "NAME")]
    pub sheet: Option<String>,
    /// The cells that mean "missing", in place of ?, NA and the like
    #[arg(long, value_name = "TEXT,...", value_delimiter = ',')]
    pub missing: Option<Vec<String>>,
}

fn smoothing(text: &str) -> Result<cantle::solve::Schedule, &'static str> {
    match text {
        "decaying" => Ok(cantle::solve::Schedule::DECAYING),
        number => number.parse::<f64>().map(Into::into).map_err(|_| "give a number, or `decaying`"),
    }
}
