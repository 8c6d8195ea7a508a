fn main() {
    for folder in ["common", "sqlite", "postgres"] {
        println!("cargo:rerun-if-changed={folder}");
    }
}
