//! Reads FHIR packages into blocks of facts.

mod element;
mod reduce;
mod structure;
mod terminology;

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use pasgate_model::{Document, JsonError, Node};

pub(crate) use reduce::reduce;

use crate::catalog::Catalog;
use crate::table::Block;

/// The largest published definitions have about 20 MB; this stops an archive that never ends.
const MAX_FILE_BYTES: u64 = 256 << 20;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum PackageError {
    #[error("cannot read the package {} (give a .tgz or a folder): {cause}", path.display())]
    Unreadable { path: PathBuf, cause: io::Error },
    #[error("{file} in the package {} is not JSON: {cause}", path.display())]
    NotJson { path: PathBuf, file: String, cause: JsonError },
    #[error("the package {} holds no FHIR resource in JSON", path.display())]
    Empty { path: PathBuf },
}

#[derive(Default)]
pub(crate) struct Package {
    /// Name and version from `package.json`, as in `hl7.fhir.us.core-7.0.0`.
    pub name: Option<String>,
    pub blocks: Vec<Block>,
    pub questionnaires: Vec<Document>,
    resources: usize,
}

impl Package {
    pub fn read(path: &Path) -> Result<Self, PackageError> {
        let unreadable = |cause| PackageError::Unreadable { path: path.to_owned(), cause };
        let mut package = Self::default();
        let mut not_json = None;
        let mut take = |file: &Path, content: Vec<u8>| match Document::parse(content) {
            Ok(document) => package.take(file, document),
            Err(cause) => _ = not_json.get_or_insert((file.display().to_string(), cause)),
        };
        if path.is_dir() {
            read_folder(path, &mut take).map_err(unreadable)?;
        } else if is_definition_file(path) {
            take(path, fs::read(path).map_err(unreadable)?);
        } else {
            read_archive(path, &mut take).map_err(unreadable)?;
        }
        let path = path.to_owned();
        match not_json {
            Some((file, cause)) => Err(PackageError::NotJson { path, file, cause }),
            None if package.resources == 0 => Err(PackageError::Empty { path }),
            None => {
                package.blocks.sort_by(|a, b| a.head.name.cmp(&b.head.name));
                Ok(package)
            }
        }
    }

    fn take(&mut self, file: &Path, document: Document) {
        let root = document.root();
        if file.ends_with("package.json") {
            let name = root.str("name").zip(root.str("version"));
            self.name = name.map(|(name, version)| format!("{name}-{version}"));
        }
        self.resources += usize::from(root.resource_type().is_some());
        let entries = root.list("entry").filter_map(|entry| entry.get("resource"));
        entries.chain([root]).for_each(|resource| self.add(resource));
        if root.is_resource("Questionnaire") {
            self.questionnaires.push(document);
        }
    }

    fn add(&mut self, resource: Node<'_>) {
        let Some(url) = resource.str("url") else { return };
        match resource.resource_type() {
            Some("CodeSystem") => self.blocks.push(terminology::code_system(resource, url)),
            Some("ValueSet") => self.blocks.push(terminology::value_set(resource, url)),
            Some("StructureDefinition") => self.blocks.extend(structure::block(resource, url)),
            _ => return,
        }
        for set in resource.list("contained").filter(|one| one.is_resource("ValueSet")) {
            let id = set.str("id").unwrap_or_default();
            self.blocks.push(terminology::value_set(set, &format!("{url}#{id}")));
        }
    }
}

/// A package's rules in the text form of the `profiles` folder.
#[derive(Debug)]
#[non_exhaustive]
pub struct RuleTable {
    /// The package's name and version, if it has a `package.json`.
    pub name: Option<String>,
    pub text: String,
}

impl RuleTable {
    /// Derives the table of a `.tgz` package or of a folder of JSON definitions.
    pub fn derive(path: &Path) -> Result<Self, PackageError> {
        let Package { name, mut blocks, .. } = Package::read(path)?;
        let mut catalog = Catalog::default();
        if blocks.iter().any(|block| block.kind() == "primitive") {
            blocks.iter().for_each(|block| catalog.add_block(block.clone()));
        } else {
            catalog.add_table(crate::builtin::R4);
        }
        for block in blocks.iter_mut().filter(|block| block.kind() == "profile") {
            reduce(block, &catalog);
        }
        let text = blocks.iter().map(Block::to_string).collect::<Vec<_>>().join("\n");
        Ok(Self { name, text })
    }
}

fn is_definition_file(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    !name.starts_with('.') && name.to_ascii_lowercase().ends_with(".json")
}

fn read_folder(folder: &Path, take: &mut dyn FnMut(&Path, Vec<u8>)) -> io::Result<()> {
    let inner = folder.join("package");
    let entries = fs::read_dir(if inner.is_dir() { &inner } else { folder })?;
    let mut files = entries.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
    files.sort();
    for file in files.iter().filter(|file| is_definition_file(file) && file.is_file()) {
        take(Path::new(file.file_name().unwrap_or_default()), fs::read(file)?);
    }
    Ok(())
}

fn read_archive(path: &Path, take: &mut dyn FnMut(&Path, Vec<u8>)) -> io::Result<()> {
    let mut archive = tar::Archive::new(flate2::read::GzDecoder::new(File::open(path)?));
    for entry in archive.entries()? {
        let mut entry = entry?;
        let file = entry.path()?.into_owned();
        let folder = file.parent().map(|folder| folder.strip_prefix(".").unwrap_or(folder));
        if folder != Some(Path::new("package")) || !is_definition_file(&file) {
            continue;
        }
        if entry.size() > MAX_FILE_BYTES {
            return Err(io::Error::other(format!("{} is larger than 256 MB", file.display())));
        }
        let mut content = Vec::new();
        entry.read_to_end(&mut content)?;
        take(&file, content);
    }
    Ok(())
}
