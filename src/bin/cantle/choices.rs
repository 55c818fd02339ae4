//! The values that flags choose among.

use clap::ValueEnum;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum ObjectiveName {
    /// The largest of the groups' mean losses
    Group,
    /// The mean loss of the worst share of rows
    Cvar,
    /// The worst weighting of the rows, at a chi-squared price or within --radius
    Chi2,
    /// The worst weighting of the rows, at a Kullback-Leibler price or within --radius
    Kl,
    /// The mean loss
    Average,
    /// The mean of the groups' mean losses
    Balanced,
    /// The largest of four losses: the paper's experiment
    WorstLoss,
    /// A surrogate of the area under the ROC curve
    Auc,
    /// The loss after each row is moved, at a quadratic price or within --radius
    Adversarial,
    /// A spectral risk: the expected worst loss of --level rows
    Extremile,
    /// A spectral risk whose weights grow exponentially with a loss's rank
    Esrm,
    /// The mean loss after the share --radius of the weight is moved
    Tv,
}

macro_rules! choices {
    ($($name:ident { $($(#[$about:meta])* $variant:ident),* })*) => {$(
        #[derive(Clone, Copy, PartialEq, ValueEnum)]
        pub enum $name { $($(#[$about])* $variant),* }
    )*};
}

choices! {
    LossName { Logistic, Squared, Huber }
    NormName { L2, Linf }
    NumbersName { Standard, Ramps }
    ModelName { Linear, Mlp }
    CriterionName { Parity, Opportunity, Odds }
    MethodName { Auto, Shuffling, Alternating, Scgd, ProxLinear, Sgda, Extragradient }
    EstimatorName { Running, Frozen }
    AscentName { Full, Shuffled }
    TurnsName { Simultaneous, Alternating }
    OrderName { Reshuffle, Once, File }
    OutputName { Last, LeastGradient, Random }
    PrecisionName { F64, F32 }
    BackendName { Flex, Ndarray }
    EngineName { Auto, Tape, Compiled }
    AxisName { Epochs, Seconds }
    FormatName { Libsvm, #[value(alias = "csv")] Table }
    Answer { #[value(alias = "true")] Yes, #[value(alias = "false")] No }
    SeparatorName { #[value(alias = ",")] Comma, #[value(alias = ";")] Semicolon, #[value(aliases = ["\t", "\\t"])] Tab, #[value(aliases = [" ", "space"])] Spaces, #[value(alias = "|")] Pipe }
    DecimalName { #[value(alias = ".")] Point, #[value(alias = ",")] Comma }
    DateOrderName { #[value(alias = "day-first")] Dmy, #[value(alias = "month-first")] Mdy, #[value(alias = "year-first")] Ymd }
    EncodingName {
        #[value(name = "utf-8", alias = "utf8")] Utf8,
        #[value(name = "utf-16le", alias = "utf-16")] Utf16Le,
        #[value(name = "utf-16be")] Utf16Be,
        #[value(name = "windows-1252", aliases = ["cp1252", "latin1", "latin-1"])] Windows1252
    }
}

/// A choice as the command line spells it.
pub fn spelling(choice: impl ValueEnum) -> String {
    choice.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
}
