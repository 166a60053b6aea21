import { VersioningType, type Type } from '@nestjs/common';
import { HOST_METADATA, VERSION_METADATA } from '@nestjs/common/constants.js';
import type { ApplicationConfig } from '@nestjs/core';
import { pathToRegexp } from 'path-to-regexp';
import type { NativeRequest } from '../http/native.js';
import type { Adapter } from './adapter.js';

type Test = (request: NativeRequest) => boolean;
type Version = Parameters<Adapter['nest']['applyVersionFilter']>[1];

/** The host and version that a route is for. */
export interface Conditions {
  /** The same for routes with the same conditions. */
  readonly key: string;
  readonly appliesTo: Test;
}

const OWNERS = Symbol('controllers that route to this function');
const always: Test = () => true;

/** Nest copies a method's metadata onto its route, which is the only way from a route back to its controller. */
export function recordOwner(method: Function, controller: Type): void {
  const owners = (Reflect.getOwnMetadata(OWNERS, method) as Set<Type> | undefined) ?? new Set();
  Reflect.defineMetadata(OWNERS, owners.add(controller), method);
}

export function conditionsOf(route: Function, adapter: Adapter, config: ApplicationConfig): Conditions {
  const versioning = config.getVersioning();
  const filters = [...((Reflect.getMetadata(OWNERS, route) as Set<Type> | undefined) ?? [])].map((owner) => {
    const hosts = [(Reflect.getMetadata(HOST_METADATA, owner) as string | RegExp | undefined) || []].flat();
    const version = (Reflect.getMetadata(VERSION_METADATA, route) ??
      Reflect.getMetadata(VERSION_METADATA, owner) ??
      versioning?.defaultVersion) as Version | undefined;
    const tests = hosts.length > 0 ? [hostTest(hosts, adapter)] : [];
    if (!version || !versioning || versioning.type === VersioningType.URI) return { key: hosts.join(), tests };

    const filter = adapter.nest.applyVersionFilter(() => true, version, versioning) as Function;
    tests.push((request) => filter(request, undefined, () => false) === true);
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
  return (request) =>
    patterns.some((pattern) => String(adapter.nest.getRequestHostname(request) ?? '').search(pattern) !== -1);
}
