//! Named constraints, and problems with no rows.

use cantle::prelude::*;
use cantle::solve::Summary;

use crate::support::*;

const FACES: [f64; 6] = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0];

fn die(start: &[f64], mean: f64) -> Problem<'static, Vector> {
    minimize_function(vector(start), |p, _| (p.val() * p.val().log()).sum())
        .subject_to("total", Bound::EqualTo(1.0), |p, _| p.val().sum())
        .subject_to("mean", Bound::EqualTo(mean), |p, block| (p.val() * block.constant(&FACES)).sum())
}

/// `‖x − (1, 2)‖²`, with a bound on `x₁ + x₂` in some unit.
fn nearest(bound: Bound, unit: f64) -> Problem<'static, Vector> {
    minimize_function(vector(&[5.0, -1.0]), |x, block| (x.val() - block.constant(&[1.0, 2.0])).square().sum())
        .subject_to("sum", bound, move |x, _| x.val().sum() * unit)
}

#[track_caller]
fn assert_sound(summary: &Summary) {
    assert!(summary.status == Status::Converged && summary.warnings.is_empty(), "{summary}");
}

#[test]
fn the_die_has_the_gibbs_distribution() {
    // Its chances are proportional to exp(tilt · face), and Newton's iteration finds the tilt.
    let moment = |tilt: f64, power| FACES.iter().map(|face| face.powi(power) * (tilt * face).exp()).sum::<f64>();
    let tilt = (0..20).fold(0.0, |tilt, _| {
        let mean = moment(tilt, 1) / moment(tilt, 0);
        tilt - (mean - 4.5) / (moment(tilt, 2) / moment(tilt, 0) - mean * mean)
    });
    let chances = FACES.map(|face| (tilt * face).exp() / moment(tilt, 0));
    for (device, engine) in setups() {
        for start in [[1.0 / 6.0; 6], [0.9, 0.5, 0.1, 0.05, 0.05, 0.7]] {
            let problem = die(&start, 4.5).plus(Bounds(1e-12, 1.0));
            let solution = problem.device(device.clone()).engine(engine).solve().unwrap();
            assert_sound(&solution);
            near(&[solution.objective], &[-1.613581], 1e-5);
            near(&numbers(&solution.model), &chances, 1e-3);
            let [total, mean] = &solution.constraints[..] else { panic!("{solution}") };
            near(&[total.value, mean.value], &[1.0, 4.5], 1e-5);
            near(&[total.multiplier, mean.multiplier], &[moment(tilt, 0).ln() - 1.0, -tilt], 1e-2);
        }
    }
    // Steps that leave the logarithm's domain are refused, so the box is not needed.
    near(&[die(&[1.0 / 6.0; 6], 4.5).solve().unwrap().objective], &[-1.613581], 1e-5);
}

#[test]
fn each_bound_has_its_value_and_multiplier_in_any_unit() {
    for unit in [1e-5, 1.0, 1e5] {
        for (bound, sum) in [
            (Bound::AtMost(unit), 1.0),
            (Bound::AtMost(4.0 * unit), 3.0),
            (Bound::AtLeast(5.0 * unit), 5.0),
            (Bound::AtLeast(unit), 3.0),
            (Bound::EqualTo(unit), 1.0),
            (Bound::EqualTo(5.0 * unit), 5.0),
            (Bound::Between(-unit, unit), 1.0),
            (Bound::Between(5.0 * unit, 6.0 * unit), 5.0),
        ] {
            let solution = nearest(bound, unit).solve().unwrap();
            assert_sound(&solution);
            let found = &solution.constraints[0];
            assert_eq!((&found.name[..], found.bound), ("sum", bound));
            near(&[solution.objective], &[0.5 * (3.0_f64 - sum).powi(2)], 1e-4);
            near(&[found.value / unit, found.multiplier * unit], &[sum, 3.0 - sum], 1e-2);
            assert_eq!((solution.components.len(), solution.adversary.values()), (1, &[1.0][..]));
        }
    }
}

#[test]
fn the_report_and_the_warning_name_a_constraint() {
    let met = nearest(Bound::AtMost(1.0), 1.0).tolerance(1e-9).solve().unwrap();
    says(&met.to_string(), &["constraint   sum: 1.000000, to be at most 1.0; multiplier 2.000000"]);
    let stored: Summary = serde_json::from_str(&serde_json::to_string(&met.summary).unwrap()).unwrap();
    assert_eq!(stored.constraints[0].bound, Bound::AtMost(1.0));

    let impossible = nearest(Bound::AtMost(100.0), 1.0)
        .subject_to("length", Bound::AtMost(-1.0), |x, _| x.val().square().sum())
        .epochs(50)
        .solve()
        .unwrap();
    assert_ne!(impossible.status, Status::Converged);
    says(&impossible.warnings.join("\n"), &["violated", "length: ", "at most -1.0", "multiplier"]);
}

#[test]
fn a_mean_is_over_all_rows_beside_the_worst_group() {
    // The groups' losses are x² and (x − 4)², whose larger is least at 2. The last row is in neither, and the mean of
    // x − y over all rows is x − 3.
    let targets = Matrix::dense(1, vec![0.0, 0.0, 4.0, 8.0]).unwrap();
    let groups = Groups::from_members(4, [("low", vec![0, 1]), ("high", vec![2])]).unwrap();
    let solution = minimize_with(vector(&[0.5]), &targets, |x, y| (x.val() - y.clone()).square())
        .subject_to_mean("bias", Bound::AtLeast(0.0), &targets, |x, y| x.val() - y.clone())
        .by_group(&groups)
        .against(Simplex)
        .subject_to("size", Bound::AtMost(10.0), |x, _| x.val())
        .solve()
        .unwrap();
    assert_sound(&solution);
    near(&solution.components, &[9.0, 1.0], 1e-4);
    near(solution.adversary.values(), &[1.0, 0.0], 1e-4);
    let found: Vec<f64> = solution.constraints.iter().flat_map(|each| [each.value, each.multiplier]).collect();
    near(&found, &[0.0, -6.0, 3.0, 0.0], 1e-2);
    assert_eq!(solution.trace.adversary_names, ["low", "high", "bias", "size"]);
}

#[test]
fn a_named_constraint_is_the_lagrangian_written_by_hand() {
    let data = sample(200, 6, 2, 1);
    let rate = |model: &Classifier<Linear>, rows: &Rows| sigmoid(model.scores(rows));
    let named = minimize(classifier(&data), &data).subject_to_mean("rate", Bound::AtMost(0.2), &data, rate);
    let named = named.plus(Ridge(1e-2));
    assert!(named.check().unwrap().findings.is_empty());
    let named = named.solve().unwrap();
    let by_hand = minimize_with(classifier(&data), &data, |model, rows| {
        Tensor::cat(vec![model.components(rows), rate(model, rows) - 0.2], 1)
    });
    let by_hand = by_hand.against(Multipliers).plus(Ridge(1e-2)).solve().unwrap();
    assert_sound(&named);
    assert_eq!(named.engine.kind, Engine::Compiled);
    near(&[named.objective, named.constraints[0].value], &[by_hand.objective, 0.2], 1e-4);
    near(&[named.constraints[0].multiplier], &by_hand.adversary.values()[1..], 1e-2);
}

#[test]
fn a_bound_on_the_weights_of_sparse_rows_is_a_ball() {
    let data = sample(200, 6, 2, 1);
    let problem = || minimize(classifier(&data), &data);
    let ball = problem().plus_on(Params::Weights, L2Ball(0.5)).solve().unwrap();
    for engine in [Engine::Tape, Engine::Compiled] {
        let named =
            problem().subject_to("norm", Bound::AtMost(0.25), |model, _| model.scorer.weight.val().square().sum());
        near(&[named.engine(engine).solve().unwrap().objective], &[ball.objective], 1e-4);
    }
}

#[test]
fn a_problem_without_rows_takes_those_of_a_constraint() {
    let targets = Matrix::dense(1, vec![1.0, 2.0, 6.0]).unwrap();
    let solution = minimize_function(vector(&[1.0]), |x, _| x.val().square())
        .subject_to_mean("bias", Bound::EqualTo(0.0), &targets, |x, y| x.val() - y.clone())
        .solve()
        .unwrap();
    near(&[solution.objective], &[9.0], 1e-4);
}

#[test]
fn a_game_may_have_no_rows() {
    // The best y is x, which leaves (x − 3)² + x²/2.
    let game = game_function(vector(&[0.0]), vector(&[1.0]), |x, y, _| {
        (x.val() - 3.0).square() + x.val() * y.val() - y.val().square() * 0.5
    });
    let solution = game.strongly_concave().solve().unwrap();
    assert_sound(&solution);
    near(&[solution.objective], &[3.0], 1e-4);
}

#[test]
fn wrong_constraints_are_refused() {
    let one = Bound::AtMost(1.0);
    refused(nearest(Bound::AtMost(f64::NAN), 1.0).solve(), &["the bound of `sum`", "finite"]);
    refused(nearest(Bound::Between(2.0, 1.0), 1.0).solve(), &["lower end first"]);
    refused(nearest(one, 1.0).subject_to("sum", one, |x, _| x.val().sum()).solve(), &["two constraints"]);
    refused(minimize_function(vector(&[1.0, 2.0]), |x, _| x.val()).solve(), &["the objective", "one number"]);

    let data = sample(20, 6, 2, 1);
    let averaged =
        minimize(classifier(&data), &data).subject_to_mean("c", one, &data, |_, rows| rows.labels().mean_dim(0));
    refused(averaged.solve(), &["`c`", "for each row"]);
}
