//! Processes on this machine, on loopback ports that the system chooses.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs::OpenOptions;
use std::io::{BufRead, BufReader};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, bail};
use cachenet_report::RunFolder;
use cachenet_scenario::Scenario;
use cachenet_scenario::faults::ProcessState;
use rustix::process::{Pid, Signal, kill_process};

use super::{Exit, Launch, News, Platform, Role, read_log};
use crate::console::Console;
use crate::credentials::{TOKEN_VARIABLE, write_private};
use crate::program;
use crate::server::Listening;

pub(super) struct Local<'a> {
    launch: &'a Launch<'a>,
    scenario: &'a Scenario,
    controller_args: Vec<OsString>,
    /// A controller that is restarted listens where it did before.
    addresses: Vec<Listening>,
    /// With whether each is paused.
    children: BTreeMap<Role, (Child, bool)>,
}

impl<'a> Local<'a> {
    pub(super) fn new(launch: &'a Launch<'a>) -> Result<Self> {
        let Launch { scenario, cluster, folder, workspace, .. } = *launch;
        let mut args: Vec<OsString> =
            vec![std::path::absolute(folder.path.join(RunFolder::SCENARIO))?.into(), "--managed".into()];
        args.push(format!("--speed={}", cluster.speed).into());
        args.push(format!("--mode-name={}", launch.mode.name()).into());
        args.extend(scenario.endless.then(|| "--endless".into()));
        if cluster.etcd.is_given() {
            let secrets = cluster.etcd.secrets()?;
            secrets.iter().try_for_each(|it| write_private(&workspace.path.join(it.file), &it.text))?;
            args.extend(cluster.etcd.args(&secrets, &workspace.path).into_iter().map(OsString::from));
            args.push(format!("--run-id={}", workspace.name).into());
        } else {
            args.extend(["--state".into(), workspace.path.join("controller").into()]);
        }
        Ok(Self { launch, scenario, controller_args: args, addresses: Vec::new(), children: BTreeMap::new() })
    }

    fn log_path(&self, role: Role) -> PathBuf {
        self.launch.log_path(&role.label(self.scenario))
    }

    async fn spawn(&mut self, role: Role) -> Result<()> {
        let path = self.log_path(role);
        let log = OpenOptions::new().create(true).append(true).open(&path);
        let log = log.with_context(|| format!("cannot write {}", path.display()))?;
        let mut command = program::command()?;
        match role {
            Role::Controller(position) => {
                command.arg("controller").args(&self.controller_args).stdout(Stdio::piped());
                let earlier = self.addresses.get(position);
                let page =
                    earlier.and_then(|it| it.page).unwrap_or(self.launch.cluster.page_address(position));
                command
                    .arg(format!("--http={page}"))
                    .args(earlier.map(|it| format!("--listen={}", it.listening)))
            }
            Role::Node(node) => {
                let name = format!("--name={}", self.scenario.topology.name(node));
                let controllers: Vec<_> = self.addresses.iter().map(|it| it.listening.to_string()).collect();
                command
                    .args(["node", &name, "--controller", &controllers.join(",")])
                    .stdout(log.try_clone()?);
                command.args(
                    self.launch.workspace.socket(node).into_iter().flat_map(|it| ["--ndn-socket".into(), it]),
                )
            }
        };
        if let Some(folder) = &self.launch.workspace.credentials.tls_dir {
            command.arg("--tls-dir").arg(folder);
        }
        command
            .args(self.launch.folder.plugin_flags(self.scenario))
            .arg("--log-json")
            .arg(format!("--parent={}", std::process::id()))
            .env(TOKEN_VARIABLE, &self.launch.workspace.credentials.token);
        // In a group of its own, a child does not get the terminal's Ctrl-C, and lives to hand in results.
        let mut child = command
            .stdin(Stdio::null())
            .stderr(log)
            .process_group(0)
            .spawn()
            .context("cannot start a process")?;
        let output = child.stdout.take();
        self.children.insert(role, (child, false));
        if let (Role::Controller(position), Some(output)) = (role, output)
            && position == self.addresses.len()
        {
            let first_line = BufReader::new(output).lines().next().transpose()?.unwrap_or_default();
            let Ok(address) = serde_json::from_str(&first_line) else {
                bail!("the controller did not start:\n{}", self.log(role).await)
            };
            self.addresses.push(address);
        }
        Ok(())
    }
}

impl Platform for Local<'_> {
    async fn launch(&mut self, _: &dyn Console) -> Result<Vec<Listening>> {
        for role in Role::all(self.scenario) {
            self.spawn(role).await?;
        }
        Ok(self.addresses.clone())
    }

    async fn set(&mut self, changes: &[(Role, ProcessState)]) -> Result<Instant> {
        let began = Instant::now();
        for &(role, state) in changes {
            match (self.children.get_mut(&role), state) {
                (Some((child, _)), ProcessState::Dead) => {
                    child.kill().and_then(|()| child.wait())?;
                    self.children.remove(&role);
                }
                (Some((child, paused)), _) => {
                    let pause = state == ProcessState::Paused;
                    if std::mem::replace(paused, pause) != pause {
                        kill_process(
                            Pid::from_child(child),
                            if pause { Signal::STOP } else { Signal::CONT },
                        )?;
                    }
                }
                (None, ProcessState::Running) => self.spawn(role).await?,
                (None, _) => {}
            }
        }
        Ok(began)
    }

    async fn news(&mut self) -> Result<Option<News>> {
        let ended =
            self.children.iter_mut().find_map(|(&role, (child, _))| Some((role, child.try_wait().ok()??)));
        let Some((role, status)) = ended else { return Ok(None) };
        self.children.remove(&role);
        Ok(Some(News::Died(Exit::new(role, Instant::now(), status.to_string(), &self.log_path(role)))))
    }

    async fn log(&mut self, role: Role) -> String {
        read_log(&self.log_path(role))
    }
}

impl Drop for Local<'_> {
    fn drop(&mut self) {
        // Either fails only for a child that has ended already.
        self.children.values_mut().for_each(|(child, _)| _ = child.kill());
        self.children.values_mut().for_each(|(child, _)| _ = child.wait());
    }
}
