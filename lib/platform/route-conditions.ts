import { VersioningType, type Type } from '@nestjs/common';
import { HOST_METADATA, PATH_METADATA, VERSION_METADATA } from '@nestjs/common/constants.js';
import type { ApplicationConfig } from '@nestjs/core';
import { pathToRegexp } from 'path-to-regexp';
import type { NativeRequest } from '../http/native.js';
import type { Adapter, Version } from './adapter.js';

type Test = (request: NativeRequest) => boolean;

/** The host and version that a route is for. */
export interface Conditions {
  /** The same for routes with the same conditions. */
  readonly key: string;
  readonly appliesTo: Test;
}

/** The version that a route has in its path, if the app puts it there. */
export function versionInPath(
  route: Function,
  owner: Type | undefined,
  path: string,
  config: ApplicationConfig,
): string | undefined {
  const versioning = config.getVersioning();
  if (versioning?.type !== VersioningType.URI) return undefined;
  const prefix = versioning.prefix === false ? '' : (versioning.prefix ?? 'v');
  return [versionOf(route, owner, config)]
    .flat()
    .find((each): each is string => typeof each === 'string' && `${path}/`.includes(`/${prefix}${each}/`));
}

function versionOf(route: Function, owner: Type | undefined, config: ApplicationConfig): Version | undefined {
  return (Reflect.getMetadata(VERSION_METADATA, route) ??
    (owner && Reflect.getMetadata(VERSION_METADATA, owner)) ??
    config.getVersioning()?.defaultVersion) as Version | undefined;
}

const always: Test = () => true;

/** `owners` are the controllers that the route may be of. */
export function conditionsOf(
  route: Function,
  owners: readonly Type[],
  adapter: Adapter,
  config: ApplicationConfig,
): Conditions {
  const versioning = config.getVersioning();
  const filters = [...new Set(owners)].map((owner) => {
    const hosts = [(Reflect.getMetadata(HOST_METADATA, owner) as string | RegExp | undefined) || []].flat();
    const version = versionOf(route, owner, config);
    const tests = hosts.length > 0 ? [hostTest(hosts, adapter)] : [];
    if (!version || !versioning || versioning.type === VersioningType.URI) return { key: hosts.join(), tests };

    tests.push(adapter.versionTest(version, versioning));
    return { key: `${hosts.join()} ${[version].flat().map(String).join()}`, tests };
  });

  if (filters.length === 0 || filters.some(({ tests }) => tests.length === 0)) return { key: '', appliesTo: always };
  return {
    key: filters.map(({ key }) => key).join(),
    appliesTo(request) {
      try {
        return filters.some(({ tests }) => tests.every((test) => test(request)));
      } catch {
        // A custom version extractor may need middleware that has not run yet. Nest asks it again at the route.
        return true;
      }
    },
  };
}

function hostTest(hosts: readonly (string | RegExp)[], adapter: Adapter): Test {
  const patterns = hosts.map((host) => (typeof host === 'string' ? pathToRegexp(host).regexp : host));
  return (request) => patterns.some((pattern) => adapter.hostnameOf(request).search(pattern) !== -1);
}

/** A controller or a method may be given an empty list of paths. */
export function hasPaths(controller: Type, path: string | string[] = '/'): boolean {
  return [Reflect.getMetadata(PATH_METADATA, controller), path].every((paths) => [paths].flat().length > 0);
}

export function mayDropRoutes(adapter: Adapter, config: ApplicationConfig): boolean {
  return (
    !adapter.routesInOrder && Boolean((config as { getRouteConflictPolicy?(): unknown }).getRouteConflictPolicy?.())
  );
}
