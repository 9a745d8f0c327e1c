export interface DemoSignIn {
  token: string;
  /** The console's page where this role's story starts. */
  address: string;
}

/** The synthetic network that `serve --dev` offers in the console. */
export interface Demo {
  roles: { role: string; invitation: string }[];
  /** Loads the network if it is not there yet. Gives nothing for an unknown role. */
  signIn(role: string): Promise<DemoSignIn | undefined>;
  /** Files to try in the workbench, by name. */
  files(): Record<string, string>;
}
