//! `pasgate x12`.

use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::support::*;

/// The exit code, standard output and standard error.
fn run(folder: &Path, arguments: &[&str]) -> (i32, String, String) {
    let output =
        pasgate().current_dir(folder).args(arguments).output().expect("the binary is built");
    let text = |bytes| String::from_utf8(bytes).expect("the output is text");
    (output.status.code().expect("it was not killed"), text(output.stdout), text(output.stderr))
}

fn examples() -> PathBuf {
    pasgate_testkit::repository().join("examples")
}

pub fn x12_of(example: &str) -> String {
    let (code, x12, errors) = run(&examples(), &["x12", "from-fhir", &format!("{example}.json")]);
    assert_eq!(code, 0, "{errors}");
    x12
}

fn folder_with(files: &[(&str, &str)]) -> TempDir {
    let folder = TempDir::new().expect("a temporary folder can be made");
    for (name, content) in files {
        std::fs::write(folder.path().join(name), content).expect("the folder is writable");
    }
    folder
}

#[test]
fn a_response_is_read_with_its_request_without_one_and_never_with_another() {
    let response =
        x12_of("approved").replace("BHT*0007*13", "BHT*0007*11").replace("TRN*1", "TRN*2");
    let decided = response.lines().next().unwrap().replacen("~UM*", "~HCR*A3**0F~ZZ*", 1);
    let count = decided.split_once("~ST*").unwrap().1.matches('~').count() - 2;
    let decided = decided.replace(&format!("~SE*{}*", count - 1), &format!("~SE*{count}*"));
    let [own, other] = ["approved", "denied"].map(|name| example(name).to_string());
    let folder =
        folder_with(&[("response.edi", &decided), ("own.json", &own), ("other.json", &other)]);
    for more in [&[][..], &["--request", "own.json"]] {
        let (code, json, errors) =
            run(folder.path(), &[&["x12", "to-fhir", "response.edi"], more].concat());
        assert_eq!((code, errors.as_str()), (0, ""));
        assert_eq!(decisions(&serde_json::from_str(&json).unwrap()), "A3");
    }
    let (code, json, errors) =
        run(folder.path(), &["x12", "to-fhir", "response.edi", "--request", "other.json"]);
    assert_eq!((code, json.as_str()), (1, ""));
    assert!(errors.contains("TRN02: the response is not about this request"), "{errors}");
}

#[test]
fn a_payers_settings_apply_and_mistakes_are_named() {
    let payer = "[[payer]]\nid = 'harbor'\nidentifiers = ['*']\nkind = 'x12'\nurl = 'https://payer.example'\n[payer.x12]\n";
    let folder = folder_with(&[
        ("good.toml", &format!("{payer}payer_id = '60054'")),
        ("bad.toml", &format!("{payer}sender_id = 'A*B'")),
        ("request.json", &example("approved").to_string()),
        ("cut.edi", &x12_of("approved")[..250]),
    ]);
    let convert = |config| {
        run(
            folder.path(),
            &[
                "x12",
                "from-fhir",
                "request.json",
                "--attachments",
                "--control-number",
                "41",
                "--config",
                config,
                "--payer",
                "harbor",
            ],
        )
    };
    let (_, x12, _) = convert("good.toml");
    assert!(
        x12.contains("*PI*60054~")
            && x12.ends_with("~IEA*1*000000042~\n")
            && x12.lines().count() == 2,
        "{x12}"
    );
    for ((code, _, errors), expected_code, cause) in [
        (convert("bad.toml"), 2, "x12.sender_id needs 2 to 15"),
        (run(folder.path(), &["x12", "to-fhir", "absent.edi"]), 2, "absent.edi"),
        (run(folder.path(), &["x12", "to-fhir", "cut.edi"]), 1, "segment"),
        (run(folder.path(), &["x12", "to-fhir", "request.json"]), 1, "starts with ISA"),
    ] {
        assert!(code == expected_code && errors.contains(cause), "{code}: {errors}");
    }
}

/// A request and a response that use every segment that pasgate maps.
fn rich_interchanges() -> [String; 2] {
    let request = "BHT*0007*13*B1*20260304*0506~HL*1**20*1~NM1*X3*2*HARBOR*****PI*HH100~HL*2*1*21*1~NM1*1P*1*OKAFOR*CHI****XX*1234567890~\
        HL*3*2*22*1~NM1*IL*1*RIVERA*ANA****MI*M100~REF*6P*G7~INS*Y*18******RU~HL*4*3*23*1~NM1*QC*1*RIVERA*LEO~DMG*D8*20150101*M~INS*N*19~\
        HL*5*4*EV*1~TRN*1*T1*9ELMCLINIC*ORTHO~UM*AR*S*2*11:A*AA:::MD*U~REF*BB*N0~DTP*435*RD8*20260310-20260317~DTP*096*D8*20260317~DTP*439*D8*20260301~\
        HI*ABK:M1711:D8:20260301*DR:236~HSD*DY*7~CRC*09*Y*38~CL1*3*1*30*2~CR6*1*20260310*****W*S~PWK*OB*FX***AC*D1~MSG*Hello~NM1*FA*2******24*521234567~\
        HL*6*5*SS*0~TRN*1*A*9ELMCLINIC~DTP*472*D8*20260310~SV1*HC:97110:GP:::::97116*45.5*UN*30***1****Y*********2~HSD*VS*3*WK*2*34*2*1*D~NM1*SJ*1*LEE~PRV*PE*PXC*207X00000X~\
        HL*7*5*SS*0~SV2*0120*HC:27447*900*DA*7*850***2*3~HL*8*5*SS*0~SV3*AD:D2392*180****1~TOO*JP*30*M:O~HL*9*5*SS*0~SV1*N4:00777310502**F2*5~";
    let edits = [
        ("BHT*0007*13", "BHT*0007*11"),
        ("TRN*1", "TRN*2"),
        ("~REF*BB", "~HCR*A4**0U~REF*NT"),
        ("~DTP*472", "~HCR*A6*N1**Y~DTP*102*D8*20260304~DTP*007*RD8*20260305-20260601~DTP*472"),
        ("~SV2", "~HCR*A6*N1~SV2"),
        ("~SV3", "~HI*LOI:18748-4*LOI:102089-0~SV3"),
        ("~SV1*N4", "~AAA*N**AG*C~SV1*N4"),
    ];
    let response = edits.iter().fold(request.to_owned(), |x12, (from, to)| x12.replace(from, to));
    [request, &response].map(|segments| interchange("278", segments))
}

/// Wraps the segments between ST and SE.
pub fn interchange(set: &str, segments: &str) -> String {
    let count = segments.matches('~').count() + 2;
    format!(
        "ISA*00**00**ZZ*AA*ZZ*BB*260304*0506*^*00501*000000001*0*P*:~GS*HI*AA*BB*20260304*0506*1*X*005010X217~\
         ST*{set}*0001~{segments}SE*{count}*0001~GE*1*1~IEA*1*000000001~"
    )
}

/// Converts the files for each version, and returns how many could be read.
fn assert_valid_fhir(files: &[PathBuf]) -> usize {
    let folder = folder_with(&[]);
    let mut names = Vec::new();
    for version in VERSIONS {
        names.clear();
        for file in files {
            let (code, json, _) =
                run(folder.path(), &["x12", "to-fhir", &file.to_string_lossy(), "--pas", version]);
            if code == 0 {
                let name = format!("{}.json", file.file_name().unwrap_or_default().display());
                std::fs::write(folder.path().join(&name), json).expect("the folder is writable");
                names.push(name);
            }
        }
        let arguments: Vec<_> = ["validate", "--errors-only", "--pas", version]
            .into_iter()
            .chain(names.iter().map(String::as_str))
            .collect();
        let (code, findings, _) = run(folder.path(), &arguments);
        assert_eq!(code, 0, "{version}: {findings}");
    }
    names.len()
}

#[test]
fn the_fhir_for_every_mapped_segment_is_valid() {
    let [request, response] = rich_interchanges();
    let approval = response.replace("HCR*A6", "HCR*A1");
    let files = [("request", request.as_str()), ("response", &response), ("approval", &approval)];
    let folder = folder_with(&files);
    assert_eq!(assert_valid_fhir(&files.map(|(name, _)| folder.path().join(name))), 3);
}

#[test]
fn the_fhir_for_every_published_sample_is_valid() {
    let Some(shared) = pasgate_testkit::shared() else { return };
    let files: Vec<_> = std::fs::read_dir(shared.join("x12/samples"))
        .unwrap()
        .map(|file| file.unwrap().path())
        .collect();
    // One sample declares a wrong binary length, and one file lists the sources.
    assert_eq!(assert_valid_fhir(&files), files.len() - 2);
}
