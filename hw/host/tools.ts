/** For running `ip` and `nft`, whose folders a user's PATH often lacks. */
export function toolEnvironment(): NodeJS.ProcessEnv {
  return { PATH: `${process.env.PATH}:/usr/sbin:/sbin` };
}
