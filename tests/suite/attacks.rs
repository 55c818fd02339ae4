//! Adversarial training in a ball, and the attack that judges it.

use cantle::Attack;
use cantle::burn::nn::{Dropout, DropoutConfig};
use cantle::models::{Norm, Threat, adversarial_ball};
use cantle::prelude::*;

use crate::support::*;

/// Each row's least margin under a linear score.
fn worst_margins(scorer: &Linear, data: &Dataset, threat: Threat) -> Vec<f64> {
    let weights = numbers(&scorer.weight);
    let intercept = scorer.bias.as_ref().map_or(0.0, |bias| numbers(bias)[0]);
    let Threat { radius, low, high, .. } = threat;
    let margin = |(at, &label): (usize, &f64)| {
        let x = row(data.features(), at);
        if threat.norm == Norm::L2 {
            return label * (dot(&weights, &x) + intercept) - radius * dot(&weights, &weights).sqrt();
        }
        let least = |(&x, weight): (&f64, &f64)| {
            let ends = [(x - radius).max(low.min(x)), (x + radius).min(high.max(x))];
            (label * weight * ends[0]).min(label * weight * ends[1])
        };
        x.iter().zip(&weights).map(least).sum::<f64>() + label * intercept
    };
    data.labels().iter().enumerate().map(margin).collect()
}

fn mean_loss(margins: &[f64]) -> f64 {
    margins.iter().map(|margin| (-margin).exp().ln_1p()).sum::<f64>() / margins.len() as f64
}

/// The last has features on both sides of its bounds.
fn threats() -> [Threat; 4] {
    let linf = Threat::linf(0.1);
    [Threat::l2(0.15), linf, linf.within(0.0, f64::INFINITY), linf.within(-0.5, 1.0)]
}

#[test]
fn the_attack_meets_the_closed_form_of_a_linear_score() {
    let data = sample(600, 6, 2, 1);
    let scorer = cantle::models::average(classifier(&data), &data).solve().unwrap().model.scorer;
    let clean = Metrics::of(&scorer, &data).unwrap();
    for threat in threats() {
        let margins = worst_margins(&scorer, &data, threat);
        let attacked = Attack::new(threat).metrics(&scorer, &data).unwrap();
        near(&[attacked.loss], &[mean_loss(&margins)], 1e-12);
        for (class, group) in attacked.groups.iter().enumerate() {
            let right = data.classes().zip(&margins).filter(|&(own, &margin)| own == class && margin > 0.0).count();
            assert_eq!(group.accuracy, right as f64 / group.rows as f64);
        }
        assert!(attacked.accuracy < clean.accuracy);
    }
    assert_eq!(Attack::new(Threat::l2(0.0)).metrics(&scorer, &data).unwrap().accuracy, clean.accuracy);
    refused(Attack::new(Threat::l2(-1.0)).metrics(&scorer, &data), &["radius"]);
    refused(Attack::new(Threat::l2(1.0).within(1.0, 0.0)).metrics(&scorer, &data), &["bounds"]);
    refused(Attack::new(Threat::l2(1.0)).steps(0).metrics(&scorer, &data), &["steps"]);
    refused(Attack::new(Threat::l2(1.0)).metrics(&linear(5, 1), &data), &["5 inputs"]);
}

#[test]
fn the_attack_leaves_dropout_off() {
    #[derive(Module, Debug)]
    struct Dropping {
        dropout: Dropout,
        network: Mlp,
    }
    impl Scorer for Dropping {
        fn forward(&self, features: Tensor<2>) -> Tensor<2> {
            self.network.forward(self.dropout.forward(features))
        }
    }
    let data = sample(80, 6, 3, 2);
    let network = Mlp::new(&[6, 5, 3], 0).unwrap();
    let attack = Attack::new(Threat::l2(0.3).within(-1.0, 1.0));
    let plain = attack.metrics(&network, &data).unwrap();
    assert!(plain.loss > Metrics::of(&network, &data).unwrap().loss);
    assert_eq!(attack.metrics(&Dropping { dropout: DropoutConfig::new(0.5).init(), network }, &data).unwrap(), plain);
}

#[test]
fn training_in_a_ball_reports_the_true_worst_case_of_a_linear_score() {
    let data = sample(150, 6, 2, 1);
    for threat in threats() {
        let problem = adversarial_ball(linear(6, 1), &data, threat).unwrap();
        let solution = problem.plus_on(Params::Weights, Ridge(1e-2)).solve().unwrap();
        let weights = numbers(&solution.model.weight);
        let exact = mean_loss(&worst_margins(&solution.model, &data, threat)) + 5e-3 * dot(&weights, &weights);
        assert!(solution.status == Status::Converged && solution.warnings.is_empty(), "{threat}: {solution}");
        near(&[solution.objective], &[exact], 1e-4);
    }
}

#[test]
fn with_many_classes_the_objective_is_near_what_the_attack_finds() {
    let data = sample(150, 6, 4, 2);
    for threat in [Threat::l2(0.15), Threat::linf(0.1)] {
        let solution = adversarial_ball(linear(6, 4), &data, threat).unwrap().solve().unwrap();
        let attacked = Attack::new(threat).metrics(&solution.model, &data).unwrap();
        println!("{solution}\n{}", attacked.loss);
        assert!(!solution.certificate.inner_maximum_certified);
        near(&[solution.objective], &[attacked.loss], 2e-3);
    }
}

#[test]
#[cfg_attr(not(public_data), ignore = "set CANTLE_DATA")]
fn heart_reaches_its_known_optimum() {
    let data = Reader::new().read(public("heart_scale")).unwrap().data;
    let problem = adversarial_ball(linear(13, 1), &data, Threat::linf(0.1)).unwrap();
    let solution = problem.plus_on(Params::Weights, Ridge(1e-3)).solve().unwrap();
    assert!(solution.status == Status::Converged && solution.warnings.is_empty(), "{solution}");
    near(&[solution.objective], &[0.497200], 5e-5);
}
