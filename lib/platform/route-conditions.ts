import { VersioningType, type Type } from '@nestjs/common';
import { HOST_METADATA, PATH_METADATA, VERSION_METADATA } from '@nestjs/common/constants.js';
import type { ApplicationConfig } from '@nestjs/core';
import { pathToRegexp } from 'path-to-regexp';
import type { NativeRequest } from '../http/native.js';
import type { PlatformAdapter, Version } from './adapter.js';

type RequestMatcher = (request: NativeRequest) => boolean;

/** The hosts and versions that a route is restricted to. */
export interface RouteConditions {
  /** Routes have the same key if they have the same conditions. */
  readonly key: string;
  readonly appliesTo: RequestMatcher;
}

/** Returns the version that appears in the route's path, or undefined if the app does not use URI versioning for it. */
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
    .find((version): version is string => typeof version === 'string' && `${path}/`.includes(`/${prefix}${version}/`));
}

function versionOf(route: Function, owner: Type | undefined, config: ApplicationConfig): Version | undefined {
  return (Reflect.getMetadata(VERSION_METADATA, route) ??
    (owner && Reflect.getMetadata(VERSION_METADATA, owner)) ??
    config.getVersioning()?.defaultVersion) as Version | undefined;
}

const always: RequestMatcher = () => true;

/**
 * Reads a route's conditions. `owners` are the controllers that the route may belong to, if several share its method.
 */
export function conditionsOf(
  route: Function,
  owners: readonly Type[],
  adapter: PlatformAdapter,
  config: ApplicationConfig,
): RouteConditions {
  const versioning = config.getVersioning();
  const filters = [...new Set(owners)].map((owner) => {
    const hosts = [(Reflect.getMetadata(HOST_METADATA, owner) as string | RegExp | undefined) || []].flat();
    const version = versionOf(route, owner, config);
    const matchers = hosts.length > 0 ? [hostMatcher(hosts, adapter)] : [];
    if (!version || !versioning || versioning.type === VersioningType.URI) return { key: hosts.join(), matchers };

    matchers.push(adapter.versionMatcher(version, versioning));
    return { key: `${hosts.join()} ${[version].flat().map(String).join()}`, matchers };
  });

  if (filters.length === 0 || filters.some(({ matchers }) => matchers.length === 0)) {
    return { key: '', appliesTo: always };
  }
  return {
    key: filters.map(({ key }) => key).join(),
    appliesTo(request) {
      try {
        return filters.some(({ matchers }) => matchers.every((matches) => matches(request)));
      } catch {
        // A custom version extractor may depend on middleware that has not run yet. Nest calls it again at the route.
        return true;
      }
    },
  };
}

function hostMatcher(hosts: readonly (string | RegExp)[], adapter: PlatformAdapter): RequestMatcher {
  const patterns = hosts.map((host) => (typeof host === 'string' ? pathToRegexp(host).regexp : host));
  return (request) => patterns.some((pattern) => adapter.hostnameOf(request).search(pattern) !== -1);
}

/** Returns false if the controller or the method has an empty list of paths, for which Nest registers no route. */
export function hasPaths(controller: Type, path: string | string[] = '/'): boolean {
  return [Reflect.getMetadata(PATH_METADATA, controller), path].every((paths) => [paths].flat().length > 0);
}

/** Whether the app has a route conflict policy, under which Nest may skip a route whose path is already taken. */
export function mayDropRoutes(adapter: PlatformAdapter, config: ApplicationConfig): boolean {
  return (
    !adapter.routesInOrder && Boolean((config as { getRouteConflictPolicy?(): unknown }).getRouteConflictPolicy?.())
  );
}
