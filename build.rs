//! Turns on the tests of public data when `CANTLE_DATA` names its folder; without it they show as ignored.

fn main() {
    println!("cargo::rerun-if-env-changed=CANTLE_DATA");
    println!("cargo::rustc-check-cfg=cfg(public_data)");
    if std::env::var_os("CANTLE_DATA").is_some_and(|folder| !folder.is_empty()) {
        println!("cargo::rustc-cfg=public_data");
    }
}
