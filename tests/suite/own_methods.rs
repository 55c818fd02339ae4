//! Update rules and methods that are written outside the crate.

use cantle::models::{self, QuadraticGame};
use cantle::prelude::*;
use cantle::solve::{Method, Saddle, State, UpdateRule, UpdateState};

use crate::support::*;

/// Optimistic Adam (Daskalakis et al. 2018): twice Adam's direction, less its last one.
#[derive(Debug)]
struct Optimistic(Update);

impl UpdateRule for Optimistic {
    type State = (UpdateState, Option<Vec<f64>>);

    fn init(&self, parameters: &[f64]) -> Self::State {
        (self.0.init(parameters), None)
    }

    fn update(&self, gradient: &mut [f64], (inner, last): &mut Self::State, parameters: &[f64]) {
        self.0.update(gradient, inner, parameters);
        let earlier = last.replace(gradient.to_vec()).unwrap_or_else(|| gradient.to_vec());
        gradient.iter_mut().zip(earlier).for_each(|(direction, earlier)| *direction = 2.0 * *direction - earlier);
    }
}

const ADAM: Update = Update::Adam(0.9, 0.999);

#[test]
fn optimistic_rules_take_the_steps_of_optax() {
    let optimistic = |update| ten_steps(Sgda::new(0.1, 0.1).rules(Optimistic(update), Optimistic(update)));
    near(&optimistic(Update::Plain), &[-1.2443356263, -0.4999925762, 0.2909399344, -0.3562661480], 1e-9);
    near(&optimistic(ADAM), &[-0.0120788349, -0.0810211836, 1.3713068442, 2.7007208162], 1e-9);
}

#[test]
fn a_users_rule_resumes_to_the_same_bits() {
    let game = QuadraticGame::new(12, 2, 0.7, 1).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let methods: [fn() -> Box<dyn Method>; 2] = [
        || Box::new(Sgda::new(0.1, 0.1).turns(Turns::Extragradient).rules(Optimistic(ADAM), Optimistic(ADAM))),
        || Box::new(Alternating::new(0.1, 0.1).rules(Optimistic(ADAM), Update::Momentum(0.5))),
    ];
    for (at, method) in methods.into_iter().enumerate() {
        let path = folder.path().join(at.to_string());
        let run = |epochs| game.problem().method(method()).blocks(5).tolerance(0.0).epochs(epochs);
        run(3).checkpoint(&path).solve().unwrap();
        let [resumed, unbroken] = [run(8).resume(&path), run(8)].map(|run| run.solve().unwrap());
        assert_eq!(resumed.trace.compare(&unbroken.trace, 0.0), Ok(()));
        assert_eq!(numbers(&resumed.model), numbers(&unbroken.model));
        says(&resumed.trace.method, &["with Optimistic(Adam(0.9, 0.999))"]);
    }
    let other = Alternating::new(0.1, 0.1).rules(Optimistic(Update::Plain), Update::Momentum(0.5));
    refused(game.problem().method(other).blocks(5).resume(folder.path().join("1")).solve(), &["another run"]);
}

#[test]
fn a_wrapped_update_takes_the_steps_of_the_built_in_one() {
    #[derive(Debug)]
    struct Wrapped(Update);
    impl UpdateRule for Wrapped {
        type State = UpdateState;
        fn init(&self, parameters: &[f64]) -> UpdateState {
            self.0.init(parameters)
        }
        fn update(&self, gradient: &mut [f64], state: &mut UpdateState, parameters: &[f64]) {
            self.0.update(gradient, state, parameters);
        }
    }
    let game = QuadraticGame::new(12, 2, 0.7, 1).unwrap();
    let last = |method: Sgda| {
        numbers(&game.problem().method(method).blocks(4).tolerance(0.0).epochs(5).solve().unwrap().model)
    };
    for update in [Update::Plain, Update::Momentum(0.5), ADAM] {
        let method = Sgda::new(0.1, 0.2);
        near(
            &last(method.clone().rules(Wrapped(update), Wrapped(update))),
            &last(method.updates(update, update)),
            1e-12,
        );
    }
}

#[test]
fn only_built_in_rules_are_serialised() {
    let text = serde_json::to_string(&Sgda::new(1.0, 1.0).rules(ADAM, Update::Plain)).unwrap();
    says(&text, &[r#""update":{"adam":[0.9,0.999]}"#, r#""update":"plain""#]);
    says(&serde_json::from_str::<Sgda>(&text).unwrap().describe(), &["with Adam (0.9, 0.999)"]);
    assert!(serde_json::to_string(&Sgda::new(1.0, 1.0).rules(Optimistic(ADAM), ADAM)).is_err());
}

#[test]
fn a_method_gets_the_value_and_both_gradients() {
    let (value, (slope_w, slope_u)) = inspect(small_game(), |saddle, State { w, u, .. }| {
        Ok((saddle.value(w, u, &[0])?, saddle.gradients(w, u, &[0])?))
    });
    near(&[value], &[4.0 + 0.5 - 0.425], 1e-12);
    near(&[slope_w, slope_u].concat(), &[5.0, 0.0, 1.9, 1.1], 1e-12);
}

#[test]
fn in_the_linear_setting_values_of_blocks_add_up() {
    let data = sample(10, 3, 2, 1);
    for problem in [models::group(classifier(&data), &data), models::cvar(classifier(&data), &data, 0.5).unwrap()] {
        inspect(problem, |saddle, state| {
            let u = saddle.best_response(&state.w, &state.u)?;
            let mut value = |rows: &[usize]| saddle.value(&state.w, &u, rows).unwrap();
            near(&[value(&[0, 2, 4]) + value(&[]) + value(&[1, 3, 5, 6, 7, 8, 9])], &[2_f64.ln()], 1e-12);
            let (slope_w, slope_u) = saddle.gradients(&state.w, &u, &[1, 7])?;
            near(&slope_w, &saddle.gradient_w(&state.w, &u, &[1, 7])?, 1e-14);
            near(&slope_u, &saddle.gradient_u(&state.w, &u, &[1, 7])?, 1e-14);
            refused(saddle.value(&state.w, &u, &[10]), &["row 10"]);
            refused(saddle.gradients(&[], &u, &[0]), &["its w has 0 entries"]);
            Ok(())
        });
    }
}

#[test]
fn a_method_gets_the_layout_by_name() {
    let data = sample(10, 3, 3, 1);
    let found = inspect(models::group(classifier(&data), &data), |saddle, _| {
        Ok([saddle.parameters_w(), saddle.parameters_u()].concat())
    });
    let found: Vec<_> = found.iter().map(|each| (&each.name[..], &each.shape[..], each.range.clone())).collect();
    assert_eq!(found, [("scorer.weight", &[3, 3][..], 0..9), ("scorer.bias", &[3], 9..12), ("u", &[3], 0..3)]);
}

#[test]
fn a_method_records_its_steps_when_asked_to() {
    struct Noting;
    impl Method for Noting {
        fn describe(&self) -> String {
            "noting".into()
        }
        fn epoch(&self, saddle: &mut Saddle, state: &mut State) -> cantle::Result<()> {
            saddle.record_step(state.epoch(), &[0], &[0.125], &state.u);
            Ok(())
        }
    }
    assert!(small_game().method(Noting).epochs(2).solve().unwrap().trace.steps.is_empty());
    let trace = small_game().method(Noting).epochs(2).record_steps().solve().unwrap().trace;
    let steps: Vec<_> = trace.steps.iter().map(|step| (step.epoch, step.estimate[0], step.u[1])).collect();
    assert_eq!(steps, [(1, 0.125, 2.0), (2, 0.125, 2.0)]);
}
