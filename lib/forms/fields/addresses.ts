import { isIP, isIPv4, isIPv6, SocketAddress } from 'node:net';
import { domainToASCII } from 'node:url';

const DOT_ATOM = /^[\w!#$%&'*+/=?^`{|}~-]+(?:\.[\w!#$%&'*+/=?^`{|}~-]+)*$/;
const QUOTED = /^"(?:[!#-[\]-~]|\\[ -~])*"$/;
const DOMAIN = /^(?:(?!-)[a-z\d-]{1,63}(?<!-)\.)+(?![\d-]+$)[a-z\d-]{2,63}(?<!-)$/i;
const WEB_ADDRESS = /^(?:https?|ftps?):\/\/(?:[^\s/?#@\\]+@)?(\[[^\]]+\]|[^\s/?#:@\\]+)(?::\d{1,5})?(?:[/?#]\S*)?$/i;

function isHostName(name: string): boolean {
  if (name.length > 253) return false;
  if (DOMAIN.test(name) || name.toLowerCase() === 'localhost') return true;
  // `domainToASCII` drops or decodes these characters, which would let an invalid name pass.
  return !/[\s%/\\?#:]/.test(name) && DOMAIN.test(domainToASCII(name));
}

export function isEmailAddress(text: string): boolean {
  const at = text.lastIndexOf('@');
  if (at < 1 || text.length > 320) return false;
  const user = text.slice(0, at);
  const domain = text.slice(at + 1);
  const ipLiteral = /^\[(.+)\]$/.exec(domain)?.[1];
  return (DOT_ATOM.test(user) || QUOTED.test(user)) && (ipLiteral ? isIP(ipLiteral) !== 0 : isHostName(domain));
}

export function isWebAddress(text: string): boolean {
  const host = WEB_ADDRESS.exec(text)?.[1];
  if (host === undefined) return false;
  return host.startsWith('[') ? isIPv6(host.slice(1, -1)) : isIPv4(host) || isHostName(host.replace(/\.$/, ''));
}

/** Returns the shortest form of an IPv6 address. With `unpackIPv4`, `::ffff:10.0.0.1` becomes `10.0.0.1`. */
export function normaliseIPv6(text: string, unpackIPv4: boolean): string {
  const { address } = new SocketAddress({ address: text, family: 'ipv6' });
  return unpackIPv4 ? address.replace(/^::ffff:(?=\d+\.)/, '') : address;
}
