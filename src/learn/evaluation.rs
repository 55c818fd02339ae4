//! An audit of a saved model on labelled rows.

use super::attack::Attack;
use super::audit::{Audit, Gaps, audit};
use super::predictor::Predictor;
use super::reliance;
use super::report::{Design, Part, Report, Role, Subject};
use super::source::Source;
use crate::data::{Groups, Note, Reader};
use crate::error::{Error, Result};
use crate::models::Threat;
use crate::read::list;

/// The least number of groups which suggests that their column holds ids or measurements, if they are also tiny.
const MANY_GROUPS: usize = 10;
/// Groups are tiny if they have fewer rows than this on average.
const TINY_GROUP_ROWS: usize = 5;

/// All of `cantle evaluate`: each group's figures, the gaps between groups, the confusion matrix, the calibration, and
/// any shift of a column from training.
///
/// ```no_run
/// use cantle::learn::{Evaluation, Predictor, Source};
///
/// let model = Predictor::open("model.safetensors")?;
/// Evaluation::new(&model).group(["race"]).run(Source::File("later.csv".as_ref()))?.save("audit.html")?;
/// # Ok::<(), cantle::Error>(())
/// ```
#[must_use = "call `.run()` to run it"]
pub struct Evaluation<'a> {
    predictor: &'a Predictor,
    reader: Reader,
    groups: Vec<String>,
    threat: Option<Threat>,
    command: Option<String>,
}

impl<'a> Evaluation<'a> {
    /// An audit by the groups of training.
    pub fn new(predictor: &'a Predictor) -> Self {
        Self { predictor, reader: Reader::new(), groups: Vec::new(), threat: None, command: None }
    }

    /// Sets how a file is laid out, and for a model that was trained without weights, any column of them.
    pub fn reader(self, reader: Reader) -> Self {
        Self { reader, ..self }
    }

    /// Reports on the combinations of these columns, whether or not training knew of them.
    pub fn group(self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { groups: columns.into_iter().map(Into::into).collect(), ..self }
    }

    /// Also reports under an [`Attack`].
    pub fn attack(self, threat: Threat) -> Self {
        Self { threat: Some(threat), ..self }
    }

    /// What the page gives as the command that made it.
    pub fn command(self, command: impl Into<String>) -> Self {
        Self { command: Some(command.into()), ..self }
    }

    /// Reads the rows, and audits the model on them.
    pub fn run(self, source: Source) -> Result<Report> {
        let Self { predictor, mut reader, groups, threat, command } = self;
        let (scorer, details) = (predictor.scorer(), predictor.details());
        if threat.is_some() && details.encoding.is_regression() {
            return Err(Error::setting(
                "attack",
                "it is for classifiers, and this model is a regression; leave it out",
            ));
        }
        if !groups.is_empty() && matches!(source, Source::Rows(_)) {
            return Err(Error::setting(
                "group",
                "a data set has no columns to name; give it its groups with `with_groups`",
            ));
        }
        reader.options.regroup.clone_from(&groups);
        reader.options.checks_shift = true;
        let mut loaded = source.read_like(&reader, &details.encoding)?;
        if details.encoding.class_names().len() == 2 && details.calibration.is_none() {
            let note =
                "this model was saved without a calibration, so it has no probability to judge; train it again for one";
            loaded.notes.push(Note::Decision(note.into()));
        }
        let data = &loaded.data;
        let protected = reliance::of(scorer, details, data, |column| {
            column.is_group || groups.iter().any(|name| column.is_called(name))
        });
        let audit = Audit { protected, ..audit(scorer, details, data)?.0 };
        let gaps = audit.classification().and_then(|figures| figures.gaps.as_ref());
        let tiny_groups = (!groups.is_empty()).then(|| warning_of_tiny_groups(data.groups(), data.rows())).flatten();
        loaded.notes.extend(tiny_groups.or_else(|| gaps.and_then(warning_of_missing_rates)).map(Note::Warning));
        let file = source.path().map(|path| path.display().to_string());
        Ok(Report {
            attack: threat
                .map(|threat| Attack::new(threat).metrics(scorer, data).map(|metrics| (threat, metrics)))
                .transpose()?,
            parts: vec![Part { role: Role::Evaluated, audit, rates: None, folds: Vec::new() }],
            notes: loaded.notes.iter().map(|note| (file.clone(), note.clone())).collect(),
            subject: Subject {
                file,
                rows: data.rows(),
                features: data.features().columns(),
                groups: if groups.is_empty() { details.encoding.label_and_groups().1 } else { groups },
                is_weighted: data.weights().is_some(),
                design: Design::Random,
                command,
            },
            predictor: predictor.clone(),
            late_warnings: Vec::new(),
            run: None,
            tuning: None,
            bounds: None,
            baseline: None,
        })
    }
}

fn warning_of_tiny_groups(groups: &Groups, rows: usize) -> Option<String> {
    let count = groups.names().len();
    (count >= MANY_GROUPS && rows < TINY_GROUP_ROWS * count).then(|| {
        format!("the {rows} rows fall into {count} groups, whose figures are mostly chance; group by columns with few values")
    })
}

/// A group that lacks a class has no rate on that class, so a gap cannot count it.
fn warning_of_missing_rates(gaps: &Gaps) -> Option<String> {
    let present = gaps.groups.iter().filter(|group| group.rows > 0);
    let lacking = present.filter(|group| group.true_positive_rate.is_none() || group.false_positive_rate.is_none());
    let names: Vec<String> = lacking.map(|group| group.name.clone()).collect();
    (!names.is_empty()).then(|| {
        format!(
            "only one class has rows in {}, so the gaps in true and false positive rates do not cover every group; \
             add rows, or merge small groups",
            list(&names)
        )
    })
}
