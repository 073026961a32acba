import type { Io } from '../io.ts'
import { connect, OPERATOR, type Target } from '../running.ts'

const WHO = {
  user: ', who can also confirm it',
  operator: '',
  'two operators': ', by two operators',
}

export async function approve(
  id: string | undefined,
  options: Target & { deny?: boolean; note?: string },
  io: Io,
): Promise<void> {
  const { client } = await connect(io, options, OPERATOR)
  if (id) {
    const approval = await client.decide(id, options.deny ? 'deny' : 'approve', options.note)
    const standing =
      approval.status === 'pending'
        ? `approved by ${approval.approvedBy}, and waits for another operator`
        : approval.status
    return io.print(approval, `${approval.tool} for ${approval.user} is ${standing}.`)
  }
  const pending = await client.approvals()
  if (pending.length === 0) io.tell('Nothing is waiting for approval.')
  for (const approval of pending) {
    const what = [approval.preview, JSON.stringify(approval.arguments)].filter(
      (text) => text !== null,
    )
    io.print(
      approval,
      [
        `${approval.id}  ${approval.tool} for ${approval.user}${WHO[approval.approver ?? 'operator']}${approval.approvedBy ? `. ${approval.approvedBy} has approved` : ''}`,
        ...what.map((text) => `    ${text.replaceAll('\n', ' ')}`),
      ].join('\n'),
    )
  }
}
