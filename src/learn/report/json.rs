//! A report as the command line's JSON.

use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use super::contents::{Part, Report, Role, Run, TuningSummary};
use crate::learn::recipe::{Numbers, Recipe};

impl Serialize for Report {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.run.as_ref().map_or_else(|| self.of_evaluation(), |run| self.of_training(run)).serialize(serializer)
    }
}

impl Report {
    /// Without warnings, the object is the same as `train` of training.
    fn of_evaluation(&self) -> Value {
        let mut fields = json!(self.main_part().audit);
        if let Some((threat, metrics)) = &self.attack {
            fields["attack"] = json!(metrics);
            fields["attack"]["norm"] = json!(threat.norm.to_string());
            fields["attack"]["radius"] = json!(threat.radius);
        }
        if let warnings @ [_, ..] = &self.warnings()[..] {
            fields["warnings"] = json!(warnings);
        }
        fields
    }

    fn of_training(&self, run: &Run) -> Value {
        let Run { summary, trace, .. } = run;
        let groups: Vec<Value> =
            run.group_weights.iter().map(|(name, weight)| json!({"name": name, "weight": weight})).collect();
        let heaviest: Vec<Value> =
            run.heaviest_rows.iter().map(|(row, weight)| json!({"row": row, "weight": weight})).collect();
        let last = trace.records.iter().find(|record| record.epoch == summary.returned_epoch);
        let mut fields = json!({
            "finding": self.finding().join(" "),
            "status": summary.status,
            "epochs": summary.epochs,
            "returned_epoch": summary.returned_epoch,
            "objective": summary.objective,
            "gradient_mapping": summary.gradient_mapping,
            "certificate": summary.certificate,
            "calls": summary.calls,
            "method": trace.method,
            "rows": self.subject.rows,
            "features": self.subject.features,
            "classes": self.predictor.encoding().class_names(),
            "accuracy": summary.accuracy,
            "route": summary.route,
            "engine": summary.engine.kind,
            "engine_reason": summary.engine.reason,
            "seconds": {"load": run.load_seconds, "solve": run.solve_seconds},
            "adversary": {"groups": groups, "heaviest_rows": heaviest, "u": last.map(|record| &record.adversary).filter(|u| !u.is_empty())},
            "warnings": self.warnings(),
            "importances": run.importances,
            "split": self.subject.design,
            "test": null,
        });
        if run.recipe.loss.is_regression() {
            fields["loss"] = json!(run.recipe.loss);
        }
        for part in &self.parts {
            match part.role {
                Role::Train | Role::Evaluated => fields["train"] = json!(part.audit),
                Role::Validation(_) => {
                    fields["validation"] = of_part(part);
                    fields["validation"]["objective"] = json!(summary.validation);
                }
                Role::Test(_) => fields["test"] = of_part(part),
                Role::OutOfFold => match &self.tuning {
                    Some(tuning) => fields["tuned"] = self.of_tuning(run, tuning, part),
                    None => fields["out_of_fold"] = of_part(part),
                },
            }
        }
        if let Some(bounds) = &self.bounds {
            let rates = self.part(|role| *role == bounds.set_on).and_then(|part| part.rates.as_ref());
            fields["constraints"] = json!(rates.map(|rates| &rates.constraints));
            fields["constraints_set_on"] = json!(if bounds.set_on == Role::Train { "train" } else { "out-of-fold" });
            fields["trade_off"] = json!(bounds.trade_off);
        }
        fields
    }

    fn of_tuning(&self, run: &Run, tuning: &TuningSummary, out_of_fold: &Part) -> Value {
        json!({
            "flags": tuning.flags(&run.recipe),
            "objective": run.recipe.objective,
            "model": if run.recipe.hidden.is_empty() { "linear" } else { "mlp" },
            "hidden": run.recipe.hidden,
            "l2": run.recipe.l2,
            "numbers": tuning.numbers_name(),
            "epochs": tuning.epochs,
            "out_of_fold": of_part(out_of_fold),
            "ordinary": tuning.ordinary.as_ref().map(|ordinary| &ordinary.audit),
            "ordinary_balanced": tuning.ordinary.as_ref().and_then(|ordinary| ordinary.balanced.as_ref()),
        })
    }
}

fn of_part(part: &Part) -> Value {
    let mut fields = json!(part.audit);
    if let Some(rates) = &part.rates {
        fields["constraints"] = json!(rates.constraints);
    }
    if !part.folds.is_empty() {
        fields["folds"] = json!(part.folds);
    }
    fields
}

impl TuningSummary {
    fn numbers_name(&self) -> &'static str {
        if self.numbers == Numbers::Ramps { "ramps" } else { "standard" }
    }

    /// The flags that fix every choice. Added to the others of the run, they give the same model.
    pub(super) fn flags(&self, recipe: &Recipe) -> String {
        let widths: Vec<String> = recipe.hidden.iter().map(usize::to_string).collect();
        let model = match (widths.is_empty(), self.kept_hidden) {
            (true, _) => "linear".into(),
            // A second `--hidden` would add layers.
            (false, true) => "mlp".into(),
            (false, false) => format!("mlp --hidden {}", widths.join(",")),
        };
        let objective = json!(recipe.objective);
        let epochs = self.epochs.map(|epochs| format!(" --epochs {epochs}")).unwrap_or_default();
        let (objective, numbers) = (objective.as_str().unwrap_or_default(), self.numbers_name());
        format!("--tune --objective {objective} --numbers {numbers} --l2 {:e} --model {model}{epochs}", recipe.l2)
    }
}
